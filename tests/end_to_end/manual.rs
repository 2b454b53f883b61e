//! What the manual says of the rest of the repository.

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let within = |path: PathBuf| match path.is_dir() {
        true => files(&path, extension),
        false => Vec::from_iter(path.extension().is_some_and(|it| it == extension).then_some(path)),
    };
    fs::read_dir(folder).unwrap().flat_map(|entry| within(entry.unwrap().path())).collect()
}

#[test]
fn every_test_that_the_requirements_name_exists() {
    let sources = ["src", "tests"].map(|it| files(&Path::new(ROOT).join(it), "rs")).concat();
    let code: String = sources.iter().map(|path| fs::read_to_string(path).unwrap()).collect();
    let page = include_str!("../../docs/requirements.md");
    let names: Vec<_> = page.split('`').skip(1).step_by(2).filter(|it| !it.contains(' ')).collect();
    let missing: Vec<_> = names.iter().filter(|it| !code.contains(&format!("fn {it}()"))).collect();
    assert!(names.len() > 40 && missing.is_empty(), "{missing:?}");
}

#[test]
fn every_link_leads_to_a_file() {
    for page in files(&Path::new(ROOT).join("docs"), "md")
        .into_iter()
        .chain([Path::new(ROOT).join("README.md")])
    {
        let text = fs::read_to_string(&page).unwrap();
        for target in text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            let exists = target.contains("://") || page.with_file_name("").join(target).exists();
            assert!(exists, "{}: {target}", page.display());
        }
    }
}
