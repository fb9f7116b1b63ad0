//! A request for a session, checked and sorted by kind.

use flame_core::plan::MAX_K;

use crate::api::problem::{Code, Problem};
use crate::api::{self, Kind, NewSession, check_length};

pub enum Request {
    Enroll { subject: String, reference: Option<String> },
    Verify { subject: String, conceal: bool },
    Authenticate { subject: String, conceal: bool },
    Identify { k: usize },
}

fn invalid(detail: impl Into<String>) -> Problem {
    Code::InvalidRequest.because(detail)
}

impl Request {
    pub fn check(new: &NewSession) -> Result<Self, Problem> {
        for (field, text, limit) in [
            ("subject", &new.subject, api::MAX_SUBJECT_BYTES),
            ("reference", &new.reference, api::MAX_REFERENCE_BYTES),
            ("visitor", &new.visitor, api::MAX_VISITOR_BYTES),
            ("passkey_name", &new.passkey_name, api::MAX_PASSKEY_NAME_BYTES),
            ("device_name", &new.device_name, api::MAX_DEVICE_NAME_BYTES),
        ] {
            if let Some(text) = text {
                check_length(field, text, limit)?;
            }
        }

        let conceal = new.conceal.unwrap_or(false);
        let add_device = new.add_device.unwrap_or(false);
        let name = new.kind.name();
        let subject =
            || new.subject.clone().ok_or_else(|| invalid(format!("{name} needs a subject")));
        let request = match new.kind {
            Kind::Enroll => Self::Enroll { subject: subject()?, reference: new.reference.clone() },
            Kind::Verify => Self::Verify { subject: subject()?, conceal },
            Kind::Authenticate => Self::Authenticate { subject: subject()?, conceal },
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
        if new.devices_from.is_some() && new.kind != Kind::Enroll {
            return Err(invalid(format!("devices_from is for enroll, not {name}")));
        }
        if conceal && !matches!(new.kind, Kind::Verify | Kind::Authenticate) {
            return Err(invalid(format!("conceal is for verify and authenticate, not {name}")));
        }
        if add_device && new.kind != Kind::Verify {
            return Err(invalid(format!("add_device is for verify, not {name}")));
        }
        for (field, text) in
            [("passkey_name", &new.passkey_name), ("device_name", &new.device_name)]
        {
            if text.is_some() && new.kind != Kind::Enroll && !add_device {
                return Err(invalid(format!(
                    "{field} is for enroll, and for verify with add_device"
                )));
            }
        }
        if let Some(version) = &new.if_devices_version {
            if new.kind == Kind::Identify {
                return Err(invalid("if_devices_version needs a subject, and identify has none"));
            }
            let is_digit = |byte: u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
            if version.len() != 16 || !version.bytes().all(is_digit) {
                return Err(invalid("if_devices_version must be 16 digits of lower-case hex"));
            }
        }
        Ok(request)
    }
}
