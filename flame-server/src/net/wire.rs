//! What the gateway and a party say to each other, in postcard's encoding. A session has a channel
//! for its whole life; any other request has one to itself. Between the parties, a channel carries
//! the session's protocol messages as they are.
//!
//! The order of variants and fields is part of the link's version.

use std::time::Duration;

use bytes::Bytes;
use flame_core::Seed;
use flame_core::parts::Dims;
use flame_core::row::{ROW_VERSION, RowSeeds};
use serde::{Deserialize, Serialize};

use super::link::LinkError;
use crate::api::Reason;
use crate::base::compute::Effort;
use crate::base::ids::{Channel, RowId};

/// The channel of [`Reply::Health`].
pub const HEALTH: Channel = 0;
/// The most rows that one reply lists.
pub const MAX_LISTED: usize = 10_000;
/// From release 0.2, a party that is to load exactly these, for an upload, makes them up: templates
/// of zeros under [`decoy_seeds`]. A verify against them costs what a real one does, and tells nothing.
pub const DECOY_ROWS: [RowId; 2] = [0; 2];
pub const MAX_PEER_MESSAGE: usize = 64 << 20;
/// The scores, of 16 bytes each, go to the peer in one message. A row has one for each part.
pub const MAX_SEARCH_ROWS: usize = 4_000_000;

pub fn decoy_seeds() -> RowSeeds {
    let mut bytes = [0; 1 + 2 * Seed::BYTES];
    bytes[0] = ROW_VERSION;
    RowSeeds::decode(&bytes).expect("any bytes are seeds")
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Opening {
    /// Absent where the probe is a stored row.
    pub ticket_hash: Option<[u8; 32]>,
    pub dim: u16,
    /// At least the size of the packet to come.
    pub material_len: u64,
    /// How long to wait for the upload.
    pub ttl_ms: u32,
    /// For an enrolment: where to store the probe.
    pub keep_as: Option<RowId>,
}

impl Opening {
    /// How long a role waits for another's next step: longer where much must be moved first.
    pub fn step_timeout(&self) -> Duration {
        Duration::from_secs(10 + self.material_len / 2_000_000)
    }

    /// Of dealing, unpacking or wiping the material. A verify's is light.
    pub fn effort(&self) -> Effort {
        Effort::light_if(self.material_len <= 128 << 10)
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    Open(Opening),
    /// Take hold of these rows, so that they outlast an erasure or a rotation.
    Load {
        rows: Vec<RowId>,
        probe: Option<RowId>,
    },
    /// The dealer's packet follows. It leaves out the rows in `omit`, which were erased meanwhile.
    Deal {
        omit: Vec<RowId>,
    },
    Cancel,
    Progress {
        session: Channel,
    },
    Erase {
        rows: Vec<RowId>,
    },
    /// Store each row again under a new id. One rotation per row follows, all of one length.
    Rotate {
        rows: Vec<(RowId, RowId)>,
    },
    /// On a link of release 0.2, one from the start also does what `EmptyCache` does.
    Inventory {
        after: RowId,
    },
    /// So that a doctor checks what is on disk. Since release 0.3.
    EmptyCache,
    /// Before the run spends a ceiling, send [`Reply::MaySpend`] and wait for `Spend` or `Cancel`.
    /// Since release 0.3, as are the next two.
    AskBeforeSpending,
    Spend,
    /// The link that has this name from [`Reply::Second`] is our own doctor's.
    Vouch {
        link: i64,
    },
    /// `Open`, for templates whose parts have these dimensions. Since release 0.3.
    OpenParts {
        opening: Opening,
        dims: Vec<usize>,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Reply {
    /// Sent unasked, whenever it changes.
    Health(Health),
    Done,
    /// Done, but for these rows, which the party lacks or cannot read.
    Missing(Vec<RowId>),
    Finished {
        report: Vec<u8>,
        rounds: u32,
        bytes_sent: u64,
        micros: u64,
    },
    Failed(Fault),
    Progress(Progress),
    Rows(Vec<RowId>),
    /// Since release 0.3, as are the next two.
    MaySpend,
    /// Sent unasked, before each `Health`.
    Ceilings(Option<Ceilings>),
    /// Sent first, on a link whose key has a link already. The name is random, and told to no other.
    Second {
        name: i64,
    },
}

/// Those of a party's ceilings that a collection's settings can be held against.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Ceilings {
    pub runs_per_row_per_day: u32,
    pub searches_per_hour: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Health {
    /// Why the party takes no sessions, if so.
    pub problem: Option<String>,
    /// The same for all servers that share a database.
    pub store: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fault {
    Overloaded,
    ShuttingDown,
    Storage,
    PeerLost,
    PeerSilent,
    PeerMisbehaved,
    UploadsDiffer,
    Expired,
    Cancelled,
    /// The gateway's request made no sense.
    BadRequest,
    /// The run would pass a ceiling that the party's operator has set. Since release 0.2.
    Ceiling,
    /// The same, where the ceiling's period ends after this time. Since release 0.3.
    CeilingFor {
        seconds: u32,
    },
}

impl Fault {
    pub fn name(self) -> &'static str {
        self.reason().name()
    }

    pub fn reason(self) -> Reason {
        match self {
            Fault::Overloaded => Reason::PartyOverloaded,
            Fault::ShuttingDown => Reason::PartyShuttingDown,
            Fault::Storage => Reason::PartyStorage,
            Fault::PeerLost => Reason::PeerLinkLost,
            Fault::PeerSilent => Reason::PeerSilent,
            Fault::PeerMisbehaved => Reason::PeerMisbehaved,
            Fault::UploadsDiffer => Reason::UploadsDiffer,
            Fault::Expired => Reason::NoUpload,
            Fault::Cancelled => Reason::Cancelled,
            Fault::BadRequest => Reason::BadRequest,
            Fault::Ceiling | Fault::CeilingFor { .. } => Reason::PartyCeiling,
        }
    }
}

/// In order of precedence, where two parties' answers differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Progress {
    AwaitingUpload,
    /// Running, or ended with word sent to the gateway that opened it.
    UnderWay,
    /// Unknown here, so no outcome will come.
    Gone,
}

pub fn ticket_hash(ticket: &[u8]) -> [u8; 32] {
    blake3::derive_key("FLAME 1 ticket", ticket)
}

fn encode(message: &impl Serialize) -> Bytes {
    postcard::to_stdvec(message).expect("writing to memory cannot fail").into()
}

impl Request {
    pub fn open(opening: Opening, dims: Dims) -> Self {
        if dims.has_parts() {
            Self::OpenParts { opening, dims: dims.each().collect() }
        } else {
            Self::Open(opening)
        }
    }

    pub fn encode(&self) -> Bytes {
        encode(self)
    }

    /// Also returns where the bytes that follow the request begin.
    pub fn decode(bytes: &[u8]) -> Result<(Self, usize), LinkError> {
        match postcard::take_from_bytes(bytes) {
            Ok((request @ (Request::Deal { .. } | Request::Rotate { .. }), rest))
            | Ok((request, rest @ [])) => Ok((request, bytes.len() - rest.len())),
            _ => Err(LinkError::Malformed("unreadable request")),
        }
    }
}

impl Reply {
    pub fn encode(&self) -> Bytes {
        encode(self)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, LinkError> {
        match postcard::take_from_bytes(bytes) {
            Ok((reply, [])) => Ok(reply),
            _ => Err(LinkError::Malformed("unreadable reply")),
        }
    }
}
