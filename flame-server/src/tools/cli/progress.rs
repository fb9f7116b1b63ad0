//! Progress of a long job: a bar on a terminal, and an occasional line in a log.

use std::time::{Duration, Instant};

use indicatif::ProgressBar;

const LINE_EVERY: Duration = Duration::from_secs(10);

pub struct Progress {
    bar: ProgressBar,
    total: u64,
    unit: String,
    last_line: Instant,
}

impl Progress {
    pub fn new(total: u64, unit: &str) -> Self {
        let bar = progress_bar(total, unit);
        Self { bar, total, unit: unit.to_owned(), last_line: Instant::now() }
    }

    pub fn advance(&mut self) {
        self.bar.inc(1);
        if self.bar.is_hidden() && self.last_line.elapsed() >= LINE_EVERY {
            self.last_line = Instant::now();
            eprintln!("{}/{} {}", self.bar.position(), self.total, self.unit);
        }
    }

    /// Prints lines on standard error without tearing the bar.
    pub fn printer(&self) -> impl Fn(String) + use<> {
        let bar = self.bar.clone();
        move |line| bar.suspend(|| eprintln!("{line}"))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// Shown only on a terminal.
pub fn progress_bar(len: u64, unit: &str) -> indicatif::ProgressBar {
    let style = indicatif::ProgressStyle::with_template(&format!(
        "{{bar:40}} {{pos}}/{{len}} {unit}, {{eta}} left"
    ));
    indicatif::ProgressBar::new(len).with_style(style.expect("a valid template"))
}
