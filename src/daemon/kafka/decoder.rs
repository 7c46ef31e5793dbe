//! Input messages as observations, with the schemas that they name in the registry.

use std::collections::HashMap;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::clients::Clients;
use super::intake::Original;
use super::registry::{Encoding, Registry};
use super::trouble::Trouble;
use crate::daemon::Failure;
use crate::format::{Cause, MessageDecoder};
use crate::monitor::{Monitor, Signal};
use crate::series::Observation;

const MAX_SCHEMAS: usize = 1024;
/// How long a schema that could not be used is not asked for again.
const REFUSAL_AGE: Duration = Duration::from_secs(60);
const RETRY: Duration = Duration::from_secs(1);

/// What the registry has said of an id.
type Answer = Result<Encoding, Cause>;

pub(super) enum Decoded<'a> {
    Observations(&'a [Observation]),
    Deletion,
    Unusable(Cause),
    /// Its schema has been asked for.
    Waiting,
}

pub(super) struct Decoder {
    messages: MessageDecoder,
    schemas: Option<Schemas>,
}

/// The registry is asked on another thread, so that one which hangs holds up no other partition.
struct Schemas {
    registry: Registry,
    monitor: Monitor,
    known: HashMap<u32, (Answer, Instant)>,
    request: Option<(u32, JoinHandle<Option<Answer>>)>,
    is_failing: bool,
}

impl Decoder {
    pub(super) fn new(messages: MessageDecoder, clients: &Clients) -> Self {
        let schemas = Registry::of(&clients.settings.kafka).map(|registry| Schemas {
            registry,
            monitor: clients.monitor.clone(),
            known: HashMap::new(),
            request: None,
            is_failing: false,
        });
        Self { messages, schemas }
    }

    pub(super) fn decode(&mut self, message: Original) -> Decoded<'_> {
        let Original { key, payload: Some(payload), timestamp, .. } = message else {
            return Decoded::Deletion;
        };
        let (mut plain_key, mut plain_payload) = (None, None);
        if let Some(schemas) = &mut self.schemas {
            let mut ids = [key, Some(payload)].into_iter().filter_map(|it| Some(framed(it?)?.0));
            if !ids.all(|id| schemas.has_or_asks(id)) {
                return Decoded::Waiting;
            }
            // A key may only look framed, as a number in eight bytes does.
            plain_key = key.and_then(|key| schemas.to_json(key).ok().flatten());
            match schemas.to_json(payload) {
                Ok(json) => plain_payload = json,
                Err(cause) => return Decoded::Unusable(cause),
            }
        }
        let (key, payload) =
            (plain_key.as_deref().or(key), plain_payload.as_deref().unwrap_or(payload));
        match self.messages.decode_change(key, payload, timestamp) {
            Ok(Some(observations)) => Decoded::Observations(observations),
            Ok(None) => Decoded::Deletion,
            Err(cause) => Decoded::Unusable(cause),
        }
    }

    /// Takes the registry's answer if it has come. False while it is still awaited.
    pub(super) fn poll(&mut self) -> bool {
        let Some(schemas) = &mut self.schemas else { return true };
        if let Some((id, thread)) = schemas.request.take_if(|(_, thread)| thread.is_finished()) {
            let answer = thread.join().ok().flatten();
            schemas.is_failing = answer.is_none();
            if schemas.known.len() >= MAX_SCHEMAS {
                schemas.known.clear();
            }
            schemas.known.extend(answer.map(|answer| (id, (answer, Instant::now()))));
        }
        schemas.request.is_none()
    }

    /// Waits for the schemas of a message.
    pub(super) fn prepare(&mut self, message: Original) -> Result<(), Trouble> {
        let is_framed =
            [message.key, message.payload].into_iter().any(|it| it.and_then(framed).is_some());
        while is_framed && matches!(self.decode(message), Decoded::Waiting) {
            while !self.poll() {
                thread::sleep(Duration::from_millis(5));
            }
            if self.is_failing() {
                return Err(Trouble::Passing("the schema registry does not answer".into()));
            }
        }
        Ok(())
    }

    /// Whether the last question to the registry got no answer.
    pub(super) fn is_failing(&self) -> bool {
        self.schemas.as_ref().is_some_and(|schemas| schemas.is_failing)
    }
}

impl Schemas {
    fn has_or_asks(&mut self, id: u32) -> bool {
        let is_fresh =
            |(answer, at): &(Answer, Instant)| answer.is_ok() || at.elapsed() < REFUSAL_AGE;
        let is_known = self.known.get(&id).is_some_and(is_fresh);
        if !is_known && self.request.is_none() {
            let (registry, monitor) = (self.registry.clone(), self.monitor.clone());
            let report = move |trouble| {
                monitor.report(Signal::BrokerError { error: &Failure::from(trouble) });
                thread::sleep(RETRY);
            };
            let ask = move || registry.encoding(id).map_err(report).ok();
            let thread = thread::Builder::new().name("registry".into()).spawn(ask);
            self.request = thread.ok().map(|thread| (id, thread));
        }
        is_known
    }

    /// `None` for bytes that are read as they are.
    fn to_json(&self, bytes: &[u8]) -> Result<Option<Vec<u8>>, Cause> {
        match framed(bytes).and_then(|(id, body)| Some((&self.known.get(&id)?.0, body))) {
            Some((Ok(Encoding::Avro(reader)), body)) => reader.to_json(body).map(Some),
            Some((Ok(Encoding::Json), body)) => Ok(Some(body.to_vec())),
            Some((Err(cause), _)) => Err(cause.clone()),
            Some((Ok(Encoding::Protobuf), _)) | None => Ok(None),
        }
    }
}

/// The id of a schema, and the bytes after it.
fn framed(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (id, body) = bytes.strip_prefix(&[0])?.split_first_chunk()?;
    Some((u32::from_be_bytes(*id), body))
}
