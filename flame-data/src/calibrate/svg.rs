//! What both parts of the picture draw with.

pub const MATCH_COLOUR: &str = "#c2410c";
pub const REJECT_COLOUR: &str = "#1d4ed8";

/// `content` may be the user's, and stays text.
pub fn text(x: f64, y: f64, anchor: &str, content: &str) -> String {
    let content = content.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!("<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}'>{content}</text>\n")
}
