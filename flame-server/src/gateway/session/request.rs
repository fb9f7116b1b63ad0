//! A request for a session, checked and sorted by kind.

use flame_core::plan::MAX_K;

use crate::api::problem::{Code, Problem};
use crate::api::{self, Kind, NewSession};

pub enum Request {
    Enroll { subject: String, reference: Option<String> },
    Verify { subject: String },
    Authenticate { subject: String },
    Identify { k: usize },
}

fn invalid(detail: impl Into<String>) -> Problem {
    Code::InvalidRequest.because(detail)
}

fn check_length(field: &str, text: Option<&str>, limit: usize) -> Result<(), Problem> {
    match text.map(str::len) {
        Some(len) if len == 0 || len > limit => {
            Err(invalid(format!("{field} has {len} bytes, but must have 1 to {limit}")))
        }
        _ => Ok(()),
    }
}

impl Request {
    pub fn check(new: &NewSession) -> Result<Self, Problem> {
        check_length("subject", new.subject.as_deref(), api::MAX_SUBJECT_BYTES)?;
        check_length("reference", new.reference.as_deref(), api::MAX_REFERENCE_BYTES)?;

        let name = new.kind.name();
        let subject =
            || new.subject.clone().ok_or_else(|| invalid(format!("{name} needs a subject")));
        let request = match new.kind {
            Kind::Enroll => Self::Enroll { subject: subject()?, reference: new.reference.clone() },
            Kind::Verify => Self::Verify { subject: subject()? },
            Kind::Authenticate => Self::Authenticate { subject: subject()? },
            Kind::Identify if new.subject.is_some() => {
                return Err(invalid("identify takes no subject"));
            }
            Kind::Identify => Self::Identify { k: new.k.unwrap_or(1) },
        };

        if new.k.is_some() && new.kind != Kind::Identify {
            return Err(invalid(format!("k is for identify, not {name}")));
        }
        if let Some(k) = new.k.filter(|k| !(1..=MAX_K).contains(k)) {
            return Err(invalid(format!("k is {k}, but must be from 1 to {MAX_K}")));
        }
        if new.reference.is_some() && new.kind != Kind::Enroll {
            return Err(invalid(format!("reference is for enroll, not {name}")));
        }
        Ok(request)
    }
}
