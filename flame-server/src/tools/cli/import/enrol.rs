//! Enrols one row, through whatever passing trouble the deployment has.

use std::time::Duration;

use anyhow::{anyhow, bail};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep};

use super::fate::Fate;
use super::rows::Candidate;
use crate::api::problem::Code;
use crate::api::{Kind, NewSession, Outcome, SessionResult};
use crate::tools::client::{self, Client};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);
/// An outage fails every row under way, and one line tells of it.
const NOTICE_EVERY: Duration = Duration::from_secs(10);

pub struct Enroller<Say> {
    client: Client,
    collection: String,
    retry_for: Duration,
    say: Say,
    last_notice: Mutex<Option<Instant>>,
}

impl<Say: Fn(String)> Enroller<Say> {
    pub fn new(client: Client, collection: &str, retry_for: Duration, say: Say) -> Self {
        let collection = collection.to_owned();
        Self { client, collection, retry_for, say, last_notice: Mutex::default() }
    }

    /// An error is one that other rows would meet too.
    pub async fn enrol(&self, candidate: &Candidate) -> anyhow::Result<Fate> {
        let mut uploaded = false;
        let mut pause = FIRST_PAUSE;
        let mut failing_since = None;
        loop {
            let trouble = match self.attempt(candidate, &mut uploaded).await {
                Ok(result) => match fate_of(&result)? {
                    Some(fate) => return Ok(fate),
                    None => anyhow!("the session ended as {}", describe(&result)),
                },
                Err(client::Error::Refused(problem)) => match problem.code {
                    // An earlier attempt went through, and only its answer was lost.
                    Code::AlreadyEnrolled if uploaded => return Ok(Fate::Enrolled),
                    Code::AlreadyEnrolled => return Ok(Fate::AlreadyThere),
                    Code::TemplateLimit => return Ok(Fate::subject_is_full()),
                    Code::TooManySearches => {
                        self.notice(format!("Waiting: {problem}. A higher limit is quicker."));
                        sleep(Duration::from_secs(problem.retry_after.unwrap_or(1))).await;
                        failing_since = None;
                        continue;
                    }
                    code if may_pass(code) => problem.into(),
                    _ => bail!(problem),
                },
                Err(error) => error.into(),
            };
            if failing_since.get_or_insert_with(Instant::now).elapsed() >= self.retry_for {
                let waited = humantime::format_duration(self.retry_for);
                return Err(trouble.context(format!("still failing after {waited}")));
            }
            self.notice(format!("Retrying: {trouble:#}"));
            sleep(pause.mul_f64(rand::random_range(0.5..1.0))).await;
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    /// Each attempt is a new session, with a new mask.
    async fn attempt(
        &self,
        candidate: &Candidate,
        uploaded: &mut bool,
    ) -> client::Result<SessionResult> {
        let reference = Some(candidate.reference.clone());
        let request = NewSession { reference, ..NewSession::of(Kind::Enroll, &candidate.subject) };
        let session = self.client.open(&self.collection, &request).await?;
        *uploaded = true;
        self.client.submit_template(&session.client_token, &candidate.template).await?;
        self.client.redeem(&session.id).await
    }

    fn notice(&self, line: String) {
        let mut last = self.last_notice.lock();
        if last.is_none_or(|last| last.elapsed() >= NOTICE_EVERY) {
            *last = Some(Instant::now());
            (self.say)(line);
        }
    }
}

/// Overload, an outage, or a session that a restart made a role forget.
fn may_pass(code: Code) -> bool {
    use Code::*;
    matches!(
        code,
        Unavailable
            | Overloaded
            | RequestTimeout
            | InvalidToken
            | TokenExpired
            | TokenUsed
            | SessionNotFound
            | SessionPending
            | AlreadyRedeemed
    )
}

/// Nothing, if the row should be tried again.
fn fate_of(result: &SessionResult) -> anyhow::Result<Option<Fate>> {
    Ok(Some(match (result.outcome, result.reason.as_deref()) {
        (Outcome::Enrolled, _) => Fate::Enrolled,
        (Outcome::Unavailable | Outcome::Expired, _) => return Ok(None),
        (Outcome::Duplicate, _) => Fate::duplicate(),
        (Outcome::Rejected, Some("template_limit")) => Fate::subject_is_full(),
        (Outcome::Rejected, _) => Fate::Refused(describe(result)),
        _ => bail!(
            "an honest upload ended as {}: a party deviated or a row is damaged, \
             so tell the operators",
            describe(result)
        ),
    }))
}

fn describe(result: &SessionResult) -> String {
    let outcome = result.outcome.name();
    result.reason.as_ref().map_or(outcome.to_owned(), |reason| format!("{outcome} ({reason})"))
}
