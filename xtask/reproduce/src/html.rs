//! Reports as one self-contained page.

use std::path::{Path, PathBuf};

use crate::Table;
use crate::report::{Item, Report};

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>riemopt reproductions</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #262a30; background: white; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem; border-bottom: 2px solid; margin-top: 3rem }
h2 { font-size: 1.15rem; margin-top: 2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th { border-block: 1px solid }
th, td { padding: .15rem .7rem; text-align: right; white-space: nowrap }
th:first-child, td:first-child { text-align: left }
tr:nth-child(odd) td { background: #f4f5f7 }
figure { margin: 1.5rem 0; overflow-x: auto }
figcaption { color: #555b63; margin: .3rem 0 }
svg { max-width: 100%; height: auto }
.holds, .fails { margin: .3rem 0 }
.holds b { color: #00795a }
.fails b { color: #c0341d }
</style>
"#;

/// Writes the figures and the page of one report, and returns the path of the page.
pub(crate) fn save_one(report: &Report) -> anyhow::Result<PathBuf> {
    std::fs::create_dir_all(&report.folder)?;
    for item in &report.items {
        if let Item::Figure { file, svg, .. } = item {
            riemopt_io::write_atomically(report.folder.join(file), svg.as_bytes())?;
        }
    }
    save(&report.folder, std::slice::from_ref(report))
}

/// Writes `report.html` in `folder`, and returns its path.
pub(crate) fn save(folder: &Path, reports: &[Report]) -> anyhow::Result<PathBuf> {
    let mut page = HEAD.to_owned();
    if reports.len() > 1 {
        page += &format!(
            "<ul>\n{}</ul>\n",
            reports.iter().map(contents_entry).collect::<String>()
        );
    }
    for report in reports {
        page += &format!("<h1 id=\"{}\">{}</h1>\n", report.name, escape(report.title));
        page.extend(report.items.iter().map(item));
    }
    let path = folder.join("report.html");
    riemopt_io::write_atomically(&path, page.as_bytes())?;
    Ok(path)
}

fn contents_entry(report: &Report) -> String {
    let (holding, all) = (
        report.claims().filter(|claim| claim.1).count(),
        report.claims().count(),
    );
    let (name, title) = (report.name, escape(report.title));
    format!("<li><a href=\"#{name}\">{title}</a>: {holding} of {all} claims hold</li>\n")
}

fn item(item: &Item) -> String {
    match item {
        Item::Section(title) => format!("<h2>{}</h2>\n", escape(title)),
        Item::Text(text) => format!("<p>{}</p>\n", escape(text)),
        Item::Table(content) => table(content),
        Item::Figure { caption, svg, .. } => {
            format!(
                "<figure>{svg}<figcaption>{}</figcaption></figure>\n",
                escape(caption)
            )
        }
        Item::Claim { text, holds } => {
            let verdict = if *holds { "holds" } else { "fails" };
            format!(
                "<p class=\"{verdict}\"><b>{verdict}</b> {}</p>\n",
                escape(text)
            )
        }
    }
}

fn table(table: &Table) -> String {
    let row = |tag: &str, cells: &[String]| {
        let cells = cells
            .iter()
            .map(|cell| format!("<{tag}>{}</{tag}>", escape(cell)));
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let body: String = table.rows.iter().map(|cells| row("td", cells)).collect();
    let (caption, header) = (escape(&table.caption), row("th", &table.header));
    format!("<figure><figcaption>{caption}</figcaption><table>\n{header}{body}</table></figure>\n")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
