//! Turns doc examples and public names into items that a compiler can check.

use std::fs;
use std::path::Path;

use anyhow::Result;

/// Each Rust block of a page, or of a source file's doc comments, as an anonymous item.
pub(super) fn doc_examples(file: &Path) -> Result<String> {
    let text = fs::read_to_string(file)?;
    let is_page = file.extension().is_some_and(|extension| extension == "md");
    let lines = text.lines().filter_map(|line| match is_page {
        true => Some(line),
        false => (line.trim().strip_prefix("///")).or(line.trim().strip_prefix("//!")),
    });
    let items = code_blocks(lines).into_iter().map(|code| {
        let item = match code.contains("fn main(") {
            true => code,
            false => format!("fn main() -> impl std::process::Termination {{\n{code}}}"),
        };
        format!("// {}\nconst _: () = {{\n{item}\n}};\n", file.display())
    });
    Ok(items.collect())
}

/// The blocks that rustdoc compiles, with their hidden lines.
fn code_blocks<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<String> {
    let (mut lines, mut blocks) = (lines.map(str::trim), Vec::new());
    while let Some(language) = lines.find_map(|line| line.strip_prefix("```")) {
        let code = lines.by_ref().take_while(|line| !line.starts_with("```"));
        let code = code.map(|line| format!("{}\n", line.strip_prefix("# ").unwrap_or(line)));
        let code = code.collect();
        if language
            .split(',')
            .all(|tag| matches!(tag, "" | "rust" | "no_run" | "should_panic"))
        {
            blocks.push(code);
        }
    }
    blocks
}

/// An import of each name that a module, or a public module within it, declares or re-exports.
pub(super) fn public_names(path: &str, file: &Path) -> Result<String> {
    let text = fs::read_to_string(file)?;
    let mut imports = String::new();
    for (kind, name) in declarations(&text) {
        imports += &format!("const _: () = {{ use {path}::{name}; }};\n");
        if kind == "mod" {
            let files = [format!("{name}.rs"), format!("{name}/mod.rs")];
            let mut files = files.iter().map(|name| file.with_file_name(name));
            if let Some(inner) = files.find(|inner| inner.exists()) {
                imports += &public_names(&format!("{path}::{name}"), &inner)?;
            }
        }
    }
    Ok(imports)
}

/// The keyword and the name of each documented public item at the top level of formatted source.
fn declarations(source: &str) -> Vec<(&str, &str)> {
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let mut found = Vec::new();
    for (start, _) in source.match_indices("\npub ") {
        let is_hidden = source[..start].ends_with("#[doc(hidden)]");
        let item = &source[start + "\npub ".len()..];
        let Some((kind, rest)) = item.split_once(' ').filter(|_| !is_hidden) else {
            continue;
        };
        let names: Vec<_> = match kind {
            // The last word of each path, which is empty for a glob.
            "use" => (rest.split(';').take(1).flat_map(|list| list.split(',')))
                .filter_map(|path| {
                    path.trim_end_matches([' ', '\n', '}'])
                        .rsplit(|c| !is_name(c))
                        .next()
                })
                .collect(),
            _ => rest.split(|c| !is_name(c)).take(1).collect(),
        };
        found.extend(
            names
                .into_iter()
                .filter(|name| !name.is_empty())
                .map(|name| (kind, name)),
        );
    }
    found
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_come_from_declarations_and_lists() {
        let source = "\npub mod a;\npub use b::{\n    C, d::e,\n};\npub use f::*;\npub use g as h;\n\
                      pub(crate) fn i() {}\n#[doc(hidden)]\npub use k::L;\npub struct J<T>;";
        let names = super::declarations(source)
            .into_iter()
            .map(|(_, name)| name);
        assert_eq!(names.collect::<Vec<_>>(), ["a", "C", "e", "h", "J"]);
    }

    #[test]
    fn only_rust_blocks_are_taken() {
        let page = "```sh\nls\n```\ntext\n```rust\n# hidden();\nshown();\n```";
        assert_eq!(super::code_blocks(page.lines()), ["hidden();\nshown();\n"]);
    }
}
