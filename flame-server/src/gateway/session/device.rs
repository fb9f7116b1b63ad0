//! Which device may claim a session. This is settled before the mask leaves, so a stranger can
//! neither guess nor spend the owner's tries.

use crate::api::problem::{Code, Problem};
use crate::api::{
    DeviceAction, DeviceKind, DeviceProof, DeviceRequest, KeyKind, Kind, Outcome, Settings,
    UsedDevice,
};
use crate::gateway::proof::key::PublicKey;
use crate::gateway::proof::passkey::{Response, Site};
use crate::gateway::proof::statement::{BadProof, Statement, decode_field};
use crate::store::gateway::devices::{Credential, NewDevice};
use crate::store::gateway::sessions::{ClaimedDevice, Session, Terms};
use crate::store::gateway::terminals;
use crate::store::{Sql, StoreError};

/// A claim's right to the mask. Only [`check`] can make one.
pub struct DeviceChecked(Option<ClaimedDevice>);

impl DeviceChecked {
    pub fn device(&self) -> Option<&ClaimedDevice> {
        self.0.as_ref()
    }
}

/// What a sound proof shows.
enum Shown {
    Known(UsedDevice),
    Stranger(NewDevice),
    /// No proof, or one that ties no key to the claim.
    Nothing,
}

fn action(terms: &Terms) -> DeviceAction {
    match terms.kind {
        Kind::Enroll if terms.options.devices_from.is_some() => DeviceAction::Prove,
        Kind::Enroll => DeviceAction::Register,
        Kind::Verify if terms.options.add_device => DeviceAction::Register,
        Kind::Verify | Kind::Authenticate | Kind::Identify => DeviceAction::Prove,
    }
}

pub fn may_register(terms: &Terms) -> bool {
    action(terms) == DeviceAction::Register
}

/// Whether the key has been removed since the session opened.
pub fn was_removed(sql: &mut Sql, terms: &Terms, device: &NewDevice) -> Result<bool, StoreError> {
    terms.later_removals().include_key(sql, terms.devices().subject, &device.public_key)
}

pub fn request(
    sql: &mut Sql,
    terms: &Terms,
    settings: &Settings,
) -> Result<Option<DeviceRequest>, StoreError> {
    let Some(settings) = settings.devices.clone() else { return Ok(None) };
    // A login may be concealed, and a list would give its subject away.
    let devices = if terms.kind == Kind::Enroll { terms.devices().list(sql)? } else { vec![] };
    Ok(Some(DeviceRequest {
        action: action(terms),
        settings,
        passkey_name: terms.options.passkey_name.clone(),
        passkeys: devices.into_iter().filter_map(|device| device.passkey_id).collect(),
    }))
}

/// Whether the session was claimed with a new passkey, and has ended without registering it.
pub fn left_dead_passkey(sql: &mut Sql, session: &Session) -> Result<bool, StoreError> {
    let (Some(ClaimedDevice::New(new)), Some(decision)) = (&session.device, &session.decision)
    else {
        return Ok(false);
    };
    // One that failed before its claim keeps its salt, and its browser must not learn of that.
    let has_ended = session.salt.is_none();
    let has_succeeded = matches!(decision.outcome(), Outcome::Enrolled | Outcome::Accepted);
    if new.credential.kind != KeyKind::Passkey || !has_ended || has_succeeded {
        return Ok(false);
    }
    // An acceptance can be withdrawn after its device is registered.
    Ok(session.terms.devices().find(sql, &new.credential)?.is_none())
}

/// Whether the session cannot do without a device.
pub fn is_needed(sql: &mut Sql, terms: &Terms, settings: &Settings) -> Result<bool, StoreError> {
    if terms.options.devices_from.is_some() {
        return Ok(true);
    }
    let Some(devices) = &settings.devices else { return Ok(false) };
    Ok(match terms.kind {
        Kind::Enroll => false,
        Kind::Identify => true,
        Kind::Verify if terms.options.add_device => true,
        Kind::Verify | Kind::Authenticate => terms.devices().are_needed(sql, devices.mode)?,
    })
}

/// Whether a device that claimed the session is still registered.
pub fn stands(sql: &mut Sql, terms: &Terms, device: &UsedDevice) -> Result<bool, StoreError> {
    match device.kind {
        DeviceKind::Terminal => terminals::exists(sql, terms.collection, &device.id),
        DeviceKind::Browser | DeviceKind::Passkey => terms.known_devices().has(sql, &device.id),
    }
}

pub fn check(
    sql: &mut Sql,
    terms: &Terms,
    settings: &Settings,
    statement: &Statement,
    proof: Option<&DeviceProof>,
) -> Result<DeviceChecked, Problem> {
    let shown = match proof {
        Some(proof) if settings.devices.is_some() => {
            examine(sql, terms, settings, statement, proof)?
        }
        Some(_) | None => Shown::Nothing,
    };
    match shown {
        Shown::Known(device) => Ok(DeviceChecked(Some(ClaimedDevice::Known(device)))),
        Shown::Stranger(device) if may_register(terms) => {
            if was_removed(sql, terms, &device)? {
                return Err(Code::DeviceNotRecognised
                    .because("this device was removed after the session was opened"));
            }
            Ok(DeviceChecked(Some(ClaimedDevice::New(device))))
        }
        // The words must be the same whether or not the subject exists.
        Shown::Stranger(_) | Shown::Nothing if is_needed(sql, terms, settings)? => {
            Err(Code::DeviceNotRecognised
                .because("this session needs a device that is registered for it"))
        }
        Shown::Stranger(_) | Shown::Nothing => Ok(DeviceChecked(None)),
    }
}

impl From<BadProof> for Problem {
    fn from(cause: BadProof) -> Self {
        Code::DeviceNotRecognised.because(cause.0)
    }
}

fn examine(
    sql: &mut Sql,
    terms: &Terms,
    settings: &Settings,
    statement: &Statement,
    proof: &DeviceProof,
) -> Result<Shown, Problem> {
    match proof {
        DeviceProof::Key { public_key, signature } => {
            let public_key = decode_field("public_key", public_key)?;
            let signature = decode_field("signature", signature)?;
            PublicKey::of_browser(&public_key)?.verify(statement.as_bytes(), &signature)?;
            Ok(recognise_key(sql, terms, public_key)?)
        }
        DeviceProof::PasskeyCreation {
            credential_id,
            public_key,
            client_data,
            authenticator_data,
        } => {
            let response = decode_response(credential_id, client_data, authenticator_data)?;
            response.check_creation(&site(settings)?, statement)?;
            let public_key = decode_field("public_key", public_key)?;
            PublicKey::of_passkey(&public_key)?;
            let credential = Credential { kind: KeyKind::Passkey, name: response.credential_id };
            // Nothing was signed, so a known id proves nothing, and must not pass for that passkey.
            if terms.devices().find(sql, &credential)?.is_some() {
                return Ok(Shown::Nothing);
            }
            Ok(Shown::Stranger(NewDevice { credential, public_key }))
        }
        DeviceProof::PasskeyAssertion {
            credential_id,
            client_data,
            authenticator_data,
            signature,
        } => {
            let response = decode_response(credential_id, client_data, authenticator_data)?;
            let signature = decode_field("signature", signature)?;
            response.check_assertion(&site(settings)?, statement)?;
            Ok(recognise_passkey(sql, terms, &response, &signature)?)
        }
    }
}

/// A terminal comes first, so that enrolling at one never makes it the subject's own.
fn recognise_key(sql: &mut Sql, terms: &Terms, public_key: Vec<u8>) -> Result<Shown, StoreError> {
    if terms.options.devices_from.is_none()
        && let Some(id) = terminals::with_key(sql, terms.collection, &public_key)?
    {
        return Ok(Shown::Known(UsedDevice { id, kind: DeviceKind::Terminal }));
    }
    let credential = Credential { kind: KeyKind::Browser, name: public_key.clone() };
    Ok(match terms.known_devices().find(sql, &credential)? {
        Some(registered) => Shown::Known(registered.device),
        None => Shown::Stranger(NewDevice { credential, public_key }),
    })
}

/// A bad signature gets the answer of an unknown passkey, or an id would tell whose it is.
fn recognise_passkey(
    sql: &mut Sql,
    terms: &Terms,
    response: &Response,
    signature: &[u8],
) -> Result<Shown, StoreError> {
    let credential = Credential { kind: KeyKind::Passkey, name: response.credential_id.clone() };
    let Some(registered) = terms.known_devices().find(sql, &credential)? else {
        return Ok(Shown::Nothing);
    };
    let signed = PublicKey::of_passkey(&registered.public_key)
        .and_then(|key| response.check_signature(&key, signature));
    Ok(if signed.is_ok() { Shown::Known(registered.device) } else { Shown::Nothing })
}

fn site(settings: &Settings) -> Result<Site<'_>, BadProof> {
    let rp_id = settings.devices.as_ref().and_then(|devices| devices.rp_id.as_deref());
    let rp_id =
        rp_id.ok_or_else(|| BadProof("the collection has no rp_id, and so no passkeys".into()))?;
    Ok(Site { rp_id, allowed_origins: settings.allowed_origins.as_deref() })
}

fn decode_response(
    credential_id: &str,
    client_data: &str,
    authenticator_data: &str,
) -> Result<Response, BadProof> {
    Ok(Response {
        credential_id: decode_field("credential_id", credential_id)?,
        client_data: decode_field("client_data", client_data)?,
        authenticator_data: decode_field("authenticator_data", authenticator_data)?,
    })
}
