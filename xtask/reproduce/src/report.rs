//! What one reproduction finds.

use std::path::{Path, PathBuf};

use riemopt_io::plot::Figure;

use crate::Table;

pub(crate) enum Item {
    Section(String),
    Text(String),
    Table(Table),
    Figure {
        file: String,
        caption: String,
        svg: String,
    },
    Claim {
        text: String,
        holds: bool,
    },
}

/// Sections, text, tables, figures and claims. Each is printed as it is added.
pub struct Report {
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    pub(crate) items: Vec<Item>,
    pub(crate) folder: PathBuf,
}

impl Report {
    pub(crate) fn new(name: &'static str, title: &'static str, out: &Path) -> Self {
        println!("# {title}\n");
        Self {
            name,
            title,
            items: Vec::new(),
            folder: out.join(name),
        }
    }

    /// Starts a section.
    pub fn section(&mut self, title: impl Into<String>) {
        self.add(Item::Section(title.into()));
    }

    /// Adds a paragraph.
    pub fn text(&mut self, text: impl Into<String>) {
        self.add(Item::Text(text.into()));
    }

    /// Adds a table.
    pub fn table(&mut self, table: Table) {
        self.add(Item::Table(table));
    }

    /// Adds a chart or a grid of them, to be saved as `NAME.svg`.
    pub fn figure(&mut self, name: &str, caption: impl Into<String>, figure: impl Into<Figure>) {
        let (file, svg) = (format!("{name}.svg"), figure.into().to_svg());
        self.add(Item::Figure {
            file,
            caption: caption.into(),
            svg,
        });
    }

    /// Records whether a statement holds in this run. One that does not makes the command fail.
    pub fn claim(&mut self, text: impl Into<String>, holds: bool) {
        self.add(Item::Claim {
            text: text.into(),
            holds,
        });
    }

    fn add(&mut self, item: Item) {
        match &item {
            Item::Section(title) => println!("## {title}\n"),
            Item::Text(text) => println!("{text}\n"),
            Item::Table(table) => println!("{table}"),
            Item::Figure { file, caption, .. } => {
                println!("{caption}\n  {}\n", self.folder.join(file).display());
            }
            Item::Claim { text, holds: true } => println!("[holds] {text}\n"),
            Item::Claim { text, holds: false } => println!("[FAILS] {text}\n"),
        }
        self.items.push(item);
    }

    /// Each claim, and whether it holds.
    pub(crate) fn claims(&self) -> impl Iterator<Item = (&str, bool)> {
        self.items.iter().filter_map(|item| match item {
            Item::Claim { text, holds } => Some((text.as_str(), *holds)),
            _ => None,
        })
    }
}
