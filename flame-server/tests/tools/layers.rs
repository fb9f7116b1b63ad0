//! No file imports itself by way of others, and the server keeps its layers.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the bottom up. A module may import from itself and from earlier lines only.
const SERVER_LAYERS: &[&[&str]] = &[
    &["base"],
    &["api"],
    &["net", "store"],
    &["config"],
    &["service"],
    &["party", "gateway"],
    &["tools"],
];
const GATEWAY_LAYERS: &[&[&str]] =
    &[&["gateway::mpc"], &["gateway::upkeep"], &["gateway::session"], &["gateway::http"]];

/// Each file's code, by its module's path. That of `lib.rs` is empty.
type Sources = BTreeMap<String, String>;
type Imports = BTreeMap<String, BTreeSet<String>>;

fn sources(package: &str) -> Sources {
    let mut sources = Sources::new();
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(package).join("src");
    read_folder(&src, "", &mut sources);
    assert!(sources.contains_key(""), "{package} has no lib.rs");
    sources
}

fn read_folder(folder: &Path, module: &str, sources: &mut Sources) {
    for file in folder.read_dir().unwrap() {
        let path = file.unwrap().path();
        let name = match path.file_stem().unwrap().to_str().unwrap() {
            "lib" | "mod" => module.to_owned(),
            stem => join(module, stem),
        };
        if path.is_dir() {
            read_folder(&path, &name, sources);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            sources.insert(name, code(&std::fs::read_to_string(path).unwrap()));
        }
    }
}

/// Leaves out comments, the unit tests at the end, and an inner module's import of its own file.
fn code(text: &str) -> String {
    let lines = text.lines().take_while(|&line| line != "mod tests {");
    let lines = lines.filter(|line| !line.trim_start().starts_with("//"));
    lines.filter(|line| !line.ends_with(" use super::*;")).collect::<Vec<_>>().join("\n")
}

fn join(module: &str, name: &str) -> String {
    if module.is_empty() { name.to_owned() } else { format!("{module}::{name}") }
}

/// Every path with a `::` in it. `a::{b, c::d}` gives `a::b` and `a::c::d`.
fn paths(code: &str) -> Vec<String> {
    let mut paths = Vec::new();
    let mut groups: Vec<String> = Vec::new();
    let mut word = String::new();
    for character in code.chars() {
        if character.is_alphanumeric() || "_:*".contains(character) {
            word.push(character);
            continue;
        }
        let prefix = groups.last().map_or("", String::as_str);
        let path = format!("{prefix}{}", word.trim_start_matches('*'));
        if character == '{' && word.ends_with("::") {
            groups.push(path);
        } else if !word.is_empty() && path.contains("::") {
            paths.push(path.trim_end_matches("::self").to_owned());
        }
        if character == '}' {
            groups.pop();
        }
        word.clear();
    }
    paths
}

/// Follows `path` from the module `start` for as long as it names files.
fn follow(sources: &Sources, start: &str, path: &str) -> String {
    let mut module = start.to_owned();
    for segment in path.split("::") {
        module = match segment {
            "crate" => String::new(),
            "self" => module,
            "super" => module.rsplit_once("::").map_or("", |(parent, _)| parent).to_owned(),
            child if sources.contains_key(&join(&module, child)) => join(&module, child),
            _ => break,
        };
    }
    module
}

fn imports(sources: &Sources) -> Imports {
    let of_file = |(file, code): (&String, &String)| {
        let paths = paths(code);
        let mut used: BTreeSet<_> = paths.iter().map(|path| follow(sources, file, path)).collect();
        // After `use crate::net`, the path `net::http::bind` starts from there.
        for module in used.clone() {
            let name = module.rsplit("::").next().unwrap();
            let rests = paths.iter().filter_map(|path| path.strip_prefix(name)?.strip_prefix("::"));
            used.extend(rests.map(|rest| follow(sources, &module, rest)));
        }
        used.remove(file);
        (file.clone(), used)
    };
    sources.iter().map(of_file).collect()
}

/// The shortest way from each file back to itself, where there is one.
fn circles(imports: &Imports) -> Vec<String> {
    let through = |start: &String| {
        let mut seen = BTreeSet::new();
        let mut trails = std::collections::VecDeque::from([(start, start.clone())]);
        while let Some((file, trail)) = trails.pop_front() {
            for next in imports[file].iter().filter(|&next| seen.insert(next)) {
                let trail = format!("{trail} -> {next}");
                if next == start {
                    return Some(trail);
                }
                trails.push_back((next, trail));
            }
        }
        None
    };
    imports.keys().filter_map(through).collect()
}

fn is_within(file: &str, module: &str) -> bool {
    file == module || file.starts_with(&format!("{module}::"))
}

/// The imports that go up or sideways.
fn breaches(imports: &Imports, layers: &[&[&str]]) -> Vec<String> {
    let place = |file: &str| {
        layers.iter().enumerate().find_map(|(height, modules)| {
            modules.iter().find(|module| is_within(file, module)).map(|module| (height, module))
        })
    };
    let mut breaches = Vec::new();
    for (file, used) in imports {
        for other in used {
            if let Some((height, module)) = place(file)
                && let Some((other_height, other_module)) = place(other)
                && other_module != module
                && other_height >= height
            {
                breaches.push(format!("{file} -> {other}"));
            }
        }
    }
    breaches
}

#[test]
fn no_crate_has_an_import_circle() {
    for package in ["flame-core", "flame-data", "flame-wasm", "flame-server"] {
        let circles = circles(&imports(&sources(package)));
        assert!(circles.is_empty(), "{package}: {circles:#?}");
    }
}

#[test]
fn the_server_keeps_its_layers() {
    let imports = imports(&sources("flame-server"));
    for file in imports.keys().filter(|file| !["", "main"].contains(&file.as_str())) {
        let placed = SERVER_LAYERS.concat().iter().any(|module| is_within(file, module));
        assert!(placed, "{file} is in no layer");
    }
    let breaches =
        [SERVER_LAYERS, GATEWAY_LAYERS].map(|layers| breaches(&imports, layers)).concat();
    assert!(breaches.is_empty(), "{breaches:#?}");
}

#[test]
fn in_the_gateway_only_http_names_axum() {
    for (file, code) in sources("flame-server") {
        if is_within(&file, "gateway") && !is_within(&file, "gateway::http") {
            assert!(!code.contains("axum"), "{file} names axum");
        }
    }
}

#[test]
fn circles_and_breaches_are_found_however_they_are_spelt() {
    let with_link = |link: &str| {
        let files = [
            ("", "mod net; mod store;"),
            ("net", "mod link; pub use self::link::Link;"),
            ("net::link", link),
            ("store", "mod sql;"),
            ("store::sql", ""),
        ];
        imports(&files.map(|(file, text)| (file.to_owned(), code(text))).into())
    };
    let innocent = with_link("// use super::Port;\nuse std::io;");
    assert!(circles(&innocent).is_empty());
    assert!(breaches(&innocent, SERVER_LAYERS).is_empty());
    for link in ["use super::Port;", "use super::*;", "use crate::{net::{self, Port}};"] {
        assert_eq!(circles(&with_link(link))[0], "net -> net::link -> net", "{link}");
    }
    for link in [
        "use crate::store::sql::Sql;",
        "fn f() { super::super::store::sql::run() }",
        "use crate::store; fn f() { store::sql::run() }",
    ] {
        let breaches = breaches(&with_link(link), SERVER_LAYERS);
        assert!(breaches.contains(&"net::link -> store::sql".to_owned()), "{link}");
    }
}
