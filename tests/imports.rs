//! No source files import each other in a circle, and a folder uses only those that `src/lib.rs`
//! declares before it.
//!
//! A name leads to the file that defines it, through any re-exports. `mod` and `pub use` lines
//! import nothing by themselves, and unit tests are left out.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::Path;

/// The segments of a path. Those of a module start below the crate's root.
type Segments = Vec<String>;
/// For each module, those that define what it uses.
type Graph = BTreeMap<Segments, BTreeSet<Segments>>;

#[derive(Default)]
struct Module {
    /// Its `mod` lines, in order.
    children: Vec<String>,
    /// What each name of a `use` line stands for.
    aliases: BTreeMap<String, Segments>,
    /// The paths in its code and in its private `use` lines.
    paths: Vec<Segments>,
}

impl Module {
    fn parse(source: &str) -> Self {
        let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap_or(source);
        let (mut module, mut tokens) = (Self::default(), tokens(code));
        let (mut previous, mut is_public) = (String::new(), false);
        while let Some(token) = tokens.pop_front() {
            match token.as_str() {
                "pub" => is_public = true,
                ";" | "{" | "}" => is_public = false,
                "mod" => module.children.extend(tokens.pop_front()),
                "use" => module.read_use_tree(&mut tokens, Vec::new(), is_public),
                _ if is_word(&token) && ![".", "::"].contains(&previous.as_str()) => {
                    let mut path = vec![token.clone()];
                    while take(&mut tokens, "::") {
                        path.extend(tokens.pop_front());
                    }
                    module.paths.push(path);
                }
                _ => {}
            }
            previous = token;
        }
        module
    }

    fn read_use_tree(
        &mut self,
        tokens: &mut VecDeque<String>,
        mut path: Segments,
        is_public: bool,
    ) {
        loop {
            if take(tokens, "{") {
                while !take(tokens, "}") {
                    self.read_use_tree(tokens, path.clone(), is_public);
                    take(tokens, ",");
                }
                return;
            }
            path.extend(tokens.pop_front().filter(|name| name != "self" || path.is_empty()));
            if !take(tokens, "::") {
                break;
            }
        }
        let name = if take(tokens, "as") { tokens.pop_front() } else { path.last().cloned() };
        self.aliases.extend(name.filter(|name| name != "*").map(|name| (name, path.clone())));
        if !is_public {
            self.paths.push(path);
        }
    }
}

fn is_word(token: &str) -> bool {
    token.starts_with(|first: char| first.is_alphanumeric() || first == '_')
}

fn take(tokens: &mut VecDeque<String>, wanted: &str) -> bool {
    tokens.front().is_some_and(|token| token == wanted) && tokens.pop_front().is_some()
}

/// Words and punctuation, without comments and literals.
fn tokens(mut code: &str) -> VecDeque<String> {
    let mut tokens = VecDeque::new();
    while let Some(first) = code.chars().next() {
        let through = |end: &str, from| code[from..].find(end).map(|at| from + at + end.len());
        let skipped = match code.as_bytes() {
            _ if first.is_whitespace() => Some(first.len_utf8()),
            [b'/', b'/', ..] => through("\n", 0),
            [b'r', b'"', ..] => through("\"", 2),
            [b'r', b'#', b'"', ..] => through("\"#", 3),
            [b'\'', b'\\', ..] => through("'", 3),
            [b'\'', ..] if code.chars().nth(2) == Some('\'') => through("'", 1),
            [b'"', ..] => Some(string_length(code)),
            _ => None,
        };
        let length = skipped.unwrap_or_else(|| {
            let word = code.find(|each: char| !each.is_alphanumeric() && each != '_');
            let mark = if code.starts_with("::") { 2 } else { first.len_utf8() };
            let length = word.unwrap_or(code.len()).max(mark);
            tokens.push_back(code[..length].to_owned());
            length
        });
        code = &code[length..];
    }
    tokens
}

fn string_length(code: &str) -> usize {
    let mut at = 1;
    while code.as_bytes()[at] != b'"' {
        at += if code.as_bytes()[at] == b'\\' { 2 } else { 1 };
    }
    at + 1
}

struct Crate(BTreeMap<Segments, Module>);

impl Crate {
    fn read() -> Self {
        let (mut modules, mut unread) = (BTreeMap::new(), vec![Segments::new()]);
        while let Some(name) = unread.pop() {
            let stem = Path::new("src").join(name.join("/"));
            let files = [stem.join("lib.rs"), stem.join("mod.rs"), stem.with_extension("rs")];
            // A module with no file is written inside its parent.
            if let Some(source) = files.iter().find_map(|file| fs::read_to_string(file).ok()) {
                let module = Module::parse(&source);
                unread.extend(module.children.iter().map(|child| joined(&name, child)));
                modules.insert(name, module);
            }
        }
        Self(modules)
    }

    /// Where a path leads from module `at`: a module, and whether it names an item there.
    fn resolve(&self, mut at: Segments, path: &[String]) -> Option<(Segments, bool)> {
        for (index, segment) in path.iter().enumerate() {
            let is_child = self.0.contains_key(&joined(&at, segment));
            // A function may share its name with a module, and only the last segment can be one.
            let may_be_alias = !is_child || index + 1 == path.len();
            let alias = self.0.get(&at)?.aliases.get(segment).filter(|_| may_be_alias);
            match (segment.as_str(), alias) {
                ("crate", _) => at.clear(),
                ("super", _) => drop(at.pop()),
                ("self", _) => {}
                (_, Some(alias)) if alias[0] != *segment || (is_child && alias.len() > 1) => {
                    match self.resolve(at, alias)? {
                        (module, false) => at = module,
                        item => return Some(item),
                    }
                }
                _ if is_child => at.push(segment.clone()),
                _ => return (index > 0).then_some((at, true)),
            }
        }
        Some((at, false))
    }

    fn graph(&self) -> Graph {
        let imports = |(name, module): (&Segments, &Module)| {
            let found = module.paths.iter().filter_map(|path| self.resolve(name.clone(), path));
            let others = found.filter(|(other, is_item)| *is_item && other != name);
            (name.clone(), others.map(|(other, _)| other).collect())
        };
        self.0.iter().map(imports).collect()
    }
}

fn joined(parent: &[String], child: &str) -> Segments {
    [parent, &[child.to_owned()]].concat()
}

/// The shortest circle through each module that is on one.
fn circles(graph: &Graph) -> BTreeSet<String> {
    let through = |start: &Segments| {
        let (mut routes, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
        while let Some(mut route) = routes.pop_front() {
            let next = &graph[*route.last()?];
            if next.contains(start) {
                let first = (0..route.len()).min_by_key(|&index| route[index])?;
                route.rotate_left(first);
                let names: Vec<String> = route.iter().map(|name| name.join("/")).collect();
                return Some(format!("{} -> {}", names.join(" -> "), names[0]));
            }
            let unseen = next.iter().filter(|&name| seen.insert(name));
            routes.extend(unseen.map(|name| [&route[..], &[name]].concat()));
        }
        None
    };
    graph.keys().filter_map(through).collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let graph = Crate::read().graph();
    assert!(graph.values().map(BTreeSet::len).sum::<usize>() > graph.len(), "too few were read");
    let circles = circles(&graph);
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn a_folder_uses_only_those_declared_before_it() {
    let source = Crate::read();
    let order = &source.0[&Segments::new()].children;
    let rank = |name: &Segments| order.iter().position(|folder| Some(folder) == name.first());
    let mut wrong = Vec::new();
    for (user, used) in source.graph().iter().filter(|(user, _)| !user.is_empty()) {
        let later = used.iter().filter(|name| rank(name) > rank(user));
        wrong.extend(later.map(|name| format!("{} -> {}", user.join("/"), name.join("/"))));
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_circle_is_found_through_a_re_export() {
    let found = |second: &str| {
        let files = [
            (vec![], "mod first; mod second; pub use first::One; pub use second::{two, Two};"),
            (vec!["first".to_owned()], "use super::Two as Other; pub struct One(Other);"),
            (vec!["second".to_owned()], second),
        ];
        circles(&Crate(files.map(|(name, code)| (name, Module::parse(code))).into()).graph())
    };
    assert!(found("pub fn two() { crate::One::new(); }").iter().eq(["first -> second -> first"]));
    assert!(found("// crate::One\npub fn two() { ('\"', \"crate::One\"); }").is_empty());
}
