pub(crate) fn load(_: &std::path::Path) -> anyhow::Result<codecs::Codecs> {
    Ok(Default::default())
}
pub(crate) const ADVICE: &str = "";
