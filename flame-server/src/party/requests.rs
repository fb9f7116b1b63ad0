//! What a party does with each request of a gateway.

use std::sync::Arc;

use flame_core::Wiped;
use flame_core::parts::Dims;
use flame_core::row::Rotation;

use super::rows::RotationStep;
use super::session::{self, bad_request};
use super::state::Party;
use super::table::{Event, Owner};
use crate::base::ids::{Channel, RowId};
use crate::net::frame::Sender;
use crate::net::link::{LinkError, Release};
use crate::net::wire::{Fault, MAX_LISTED, Reply, Request};
use crate::store::party as stored;

pub fn dispatch(
    party: &Arc<Party>,
    owner: Owner,
    gateway: &Sender,
    channel: Channel,
    message: Wiped<u8>,
) -> Result<(), LinkError> {
    let (request, tail_at) = Request::decode(&message)?;
    let tell = |event| party.table.lock().tell(channel, event);
    let call = Call { party, gateway, channel };
    let open = |opening, dims: Result<Dims, Fault>| {
        let opened =
            dims.and_then(|dims| session::open(party, owner, gateway, channel, opening, dims));
        if let Err(fault) = opened {
            gateway.send(channel, [Reply::Failed(fault).encode()]);
        }
    };
    match request {
        Request::Open(opening) => {
            let dims = Dims::whole(opening.dim.into());
            open(opening, Ok(dims));
        }
        Request::OpenParts { opening, dims } => {
            open(opening, Dims::new(&dims).map_err(bad_request))
        }
        Request::Load { rows, probe } => tell(Event::Load { rows, probe }),
        Request::Deal { omit } => tell(Event::Deal { omit, message, packet_at: tail_at }),
        Request::Cancel => tell(Event::Stop(Fault::Cancelled)),
        Request::AskBeforeSpending => tell(Event::Leave(false)),
        Request::Spend => tell(Event::Leave(true)),
        Request::Vouch { link } => {
            party.callers.vouch(owner, link);
            gateway.send(channel, [Reply::Done.encode()]);
        }
        Request::Progress { session } => {
            gateway.send(channel, [Reply::Progress(party.table.lock().progress(session)).encode()]);
        }
        Request::Erase { rows } => call.answer(|party| async move {
            party.table.lock().stop_keeping(&rows);
            party.rows.erase(rows).await?;
            Ok(Reply::Done)
        }),
        Request::Rotate { rows } => call.answer(|party| async move {
            let steps = rotations(rows, &message[tail_at..])?;
            Ok(Reply::Missing(party.rows.rotate(steps).await?))
        }),
        Request::Inventory { after } => call.answer(|party| async move {
            if after == 0 && party.callers.release_of(owner) < Some(Release::V0_3) {
                party.rows.forget_all().await;
            }
            Ok(Reply::Rows(
                party.rows.db.read(move |sql| stored::ids_after(sql, after, MAX_LISTED)).await?,
            ))
        }),
        Request::EmptyCache => call.answer(|party| async move {
            party.rows.forget_all().await;
            Ok(Reply::Done)
        }),
    }
    Ok(())
}

fn rotations(rows: Vec<(RowId, RowId)>, bytes: &[u8]) -> Result<Vec<RotationStep>, Fault> {
    let len = bytes
        .len()
        .checked_div(rows.len())
        .filter(|&len| len > 0 && len * rows.len() == bytes.len());
    let each = bytes.chunks(len.ok_or_else(|| bad_request("the rotations do not match the rows"))?);
    rows.into_iter()
        .zip(each)
        .map(|(ids, bytes)| Ok((ids, Rotation::decode(bytes).map_err(bad_request)?)))
        .collect()
}

/// A request that needs the database, and so is answered by a task of its own.
struct Call<'a> {
    party: &'a Arc<Party>,
    gateway: &'a Sender,
    channel: Channel,
}

impl Call<'_> {
    fn answer<F: Future<Output = Result<Reply, Fault>> + Send + 'static>(
        self,
        work: impl FnOnce(Arc<Party>) -> F,
    ) {
        let gateway = self.gateway.clone();
        let channel = self.channel;
        let work = work(self.party.clone());
        self.party.tasks.spawn_work(async move {
            gateway.send(channel, [work.await.unwrap_or_else(Reply::Failed).encode()]);
        });
    }
}
