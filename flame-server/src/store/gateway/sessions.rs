//! Sessions. Their state is here so that any gateway can serve the claim and the redemption; their
//! material and masks are only in the memory of the gateway that opened them.

use flame_core::verdict::Matched;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::devices::{Devices, NewDevice};
use super::removals::Removals;
use super::visitors::Visitor;
use crate::api::{Kind, Match, Outcome, Reason, Stats, UsedDevice};
use crate::base::clock::Millis;
use crate::base::ids::{Channel, CollectionKey, SessionId, TemplateId};
use crate::store::sql::{to_json, values};
use crate::store::{Record, Result, Sql};

/// What is fixed when a session opens.
#[derive(Clone, Serialize, Deserialize)]
pub struct Terms {
    pub collection: CollectionKey,
    pub collection_id: String,
    pub kind: Kind,
    pub subject: Option<String>,
    pub expires_at: Millis,
    /// The API key that opened it.
    #[serde(rename = "key")]
    pub api_key_id: String,
    /// The process that dealt it.
    pub gateway: i64,
    pub pair: u32,
    pub channel: Channel,
    #[serde(default)]
    pub options: Options,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Options {
    pub visitor: Option<Visitor>,
    pub add_device: bool,
    pub passkey_name: Option<String>,
    pub device_name: Option<String>,
    pub conceal: bool,
    pub if_devices_version: Option<String>,
    /// The collection that an enrolment's subject is leaving.
    pub devices_from: Option<CollectionKey>,
    /// The collection's, when the session opened.
    pub last_removal: i64,
}

impl Terms {
    pub fn later_removals(&self) -> Removals {
        Removals { collection: self.collection, after: self.options.last_removal }
    }

    /// The devices that the claim is checked against.
    pub fn known_devices(&self) -> Devices<'_> {
        let collection = self.options.devices_from.unwrap_or(self.collection);
        Devices { collection, ..self.devices() }
    }

    /// The subject's devices. Identify has no subject, and no subject has the empty name.
    pub fn devices(&self) -> Devices<'_> {
        Devices {
            collection: self.collection,
            subject: self.subject.as_deref().unwrap_or_default(),
        }
    }
}

/// The device that signed a session's claim.
#[derive(Clone, Serialize, Deserialize)]
pub enum ClaimedDevice {
    Known(UsedDevice),
    /// To be registered if the session succeeds.
    New(NewDevice),
}

/// How a session ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Decision {
    /// Private, so that [`Decision::accepted`] is the only way to decide that someone gets in.
    outcome: Outcome,
    /// A [`Reason`] by name, since a later release that shares the database may know more of them.
    pub reason: Option<String>,
    pub matches: Vec<Match>,
    /// The template that was enrolled.
    pub template: Option<TemplateId>,
    /// An acceptance stands only while all these templates do.
    #[serde(rename = "witnesses")]
    pub depends_on: Vec<TemplateId>,
    /// An acceptance stands only while this does.
    pub device: Option<UsedDevice>,
    pub retry_at: Option<Millis>,
    /// Only for the alarm.
    #[serde(skip)]
    pub locks_authenticate: bool,
    pub stats: Option<Stats>,
    pub at: Millis,
}

impl Decision {
    fn new(outcome: Outcome) -> Self {
        Self {
            outcome,
            reason: None,
            matches: vec![],
            template: None,
            depends_on: vec![],
            device: None,
            retry_at: None,
            locks_authenticate: false,
            stats: None,
            at: 0,
        }
    }

    fn because(outcome: Outcome, reason: Reason) -> Self {
        Self { reason: Some(reason.to_string()), ..Self::new(outcome) }
    }

    pub fn outcome(&self) -> Outcome {
        self.outcome
    }

    pub fn is_revoked(&self) -> bool {
        self.reason.as_deref() == Some(Reason::Revoked.name())
    }

    /// Only a run that passed the MAC check and found a match yields a [`Matched`].
    pub fn accepted(_proof: Matched, depends_on: Vec<TemplateId>) -> Self {
        Self { depends_on, ..Self::new(Outcome::Accepted) }
    }

    pub fn no_match() -> Self {
        Self::new(Outcome::Rejected)
    }

    pub fn rejected(reason: Reason) -> Self {
        Self::because(Outcome::Rejected, reason)
    }

    pub fn duplicate() -> Self {
        Self::new(Outcome::Duplicate)
    }

    pub fn expired(reason: Option<Reason>) -> Self {
        Self { reason: reason.map(|reason| reason.to_string()), ..Self::new(Outcome::Expired) }
    }

    pub fn unavailable(reason: Reason) -> Self {
        Self::because(Outcome::Unavailable, reason)
    }

    pub fn invalid_submission(reason: Reason) -> Self {
        Self::because(Outcome::InvalidSubmission, reason)
    }

    pub fn integrity_failure(reason: Reason) -> Self {
        Self::because(Outcome::IntegrityFailure, reason)
    }

    pub fn enrolled(template: TemplateId) -> Self {
        Self { template: Some(template), ..Self::new(Outcome::Enrolled) }
    }
}

pub struct Session {
    pub terms: Terms,
    pub token_hash: Vec<u8>,
    /// With the token, this gives the mask seed and the tickets. Dropped once it has served.
    pub salt: Option<Zeroizing<Vec<u8>>>,
    pub claim_hash: Option<Vec<u8>>,
    pub decision: Option<Decision>,
    pub device: Option<ClaimedDevice>,
    pub redeemed: bool,
    /// Whoever can show what it is the hash of may redeem again.
    pub redemption_hash: Option<Vec<u8>>,
    /// Until then its gateway is taken to be at work on it, whatever the parties say.
    pub alive_until: Millis,
}

const BY_ID: &str = "SELECT terms, token_hash, salt, claim_hash, decision, redeemed, device, redemption_hash, alive_until FROM sessions WHERE id = $1";

fn read(record: Record) -> Result<Session> {
    Ok(Session {
        terms: record.json(0)?,
        token_hash: record.blob(1)?.to_vec(),
        salt: record.optional(2, Record::blob)?.map(|salt| Zeroizing::new(salt.to_vec())),
        claim_hash: record.optional(3, Record::blob)?.map(<[u8]>::to_vec),
        decision: record.optional(4, Record::json)?,
        redeemed: record.int(5)? != 0,
        device: record.optional(6, Record::json)?,
        redemption_hash: record.optional(7, Record::blob)?.map(<[u8]>::to_vec),
        alive_until: record.int(8)?,
    })
}

pub fn insert(
    sql: &mut Sql,
    id: SessionId,
    terms: &Terms,
    token_hash: &[u8],
    salt: &[u8],
) -> Result<()> {
    let statement =
        "INSERT INTO sessions (id, terms, token_hash, salt, claim_hash, decision, redeemed)
         VALUES ($1, $2, $3, $4, NULL, NULL, 0)";
    sql.execute(statement, values![&id.0[..], &*to_json(terms), token_hash, salt]).map(drop)
}

pub fn find(sql: &mut Sql, id: SessionId) -> Result<Option<Session>> {
    sql.one(BY_ID, values![&id.0[..]], read)
}

pub fn lock(sql: &mut Sql, id: SessionId) -> Result<Option<Session>> {
    sql.one(&format!("{BY_ID} FOR UPDATE"), values![&id.0[..]], read)
}

pub fn set_claimed(
    sql: &mut Sql,
    id: SessionId,
    claim_hash: &[u8],
    device: Option<&ClaimedDevice>,
) -> Result<()> {
    let statement = "UPDATE sessions SET claim_hash = $2, device = $3 WHERE id = $1";
    let device = device.map(to_json);
    sql.execute(statement, values![&id.0[..], claim_hash, device.as_deref()]).map(drop)
}

pub fn set_alive(sql: &mut Sql, id: SessionId, until: Millis) -> Result<()> {
    sql.execute("UPDATE sessions SET alive_until = $2 WHERE id = $1", values![&id.0[..], until])
        .map(drop)
}

pub fn set_decision(sql: &mut Sql, id: SessionId, decision: &Decision) -> Result<()> {
    // A session that failed before its claim can still be claimed, so the browser learns nothing of why.
    let statement = "UPDATE sessions SET decision = $2, salt = CASE WHEN claim_hash IS NULL THEN salt END WHERE id = $1";
    sql.execute(statement, values![&id.0[..], &*to_json(decision)]).map(drop)
}

pub fn set_redeemed(sql: &mut Sql, id: SessionId, redemption_hash: Option<&[u8]>) -> Result<()> {
    let statement = "UPDATE sessions SET redeemed = 1, redemption_hash = $2 WHERE id = $1";
    sql.execute(statement, values![&id.0[..], redemption_hash]).map(drop)
}

/// Removes some of the sessions opened before `before`, and returns how many.
pub fn purge(sql: &mut Sql, before: Millis) -> Result<u64> {
    let statement =
        "DELETE FROM sessions WHERE id IN (SELECT id FROM sessions WHERE id < $1 LIMIT 1000)";
    sql.execute(statement, values![&SessionId::first_at(before).0[..]])
}
