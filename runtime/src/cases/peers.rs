//! What process 0 and the others say to each other about cases.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use abduce_budget::Limit;
use abduce_compiler::Diagnostic;
use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Domain, Fingerprint};
use serde::{Deserialize, Serialize};

use super::share::{Next, Share};
use super::{Answered, CaseChange, POLL};
use crate::session::EngineError;
use crate::settings::Settings;
use crate::workers::{ClusterError, Post};

/// Process 0 sends this many messages ahead of a process's replies, so that neither waits and few pile up.
const MESSAGES_AHEAD: usize = 4;

#[derive(Serialize, Deserialize)]
enum Message {
    Open(Settings),
    Changes(Vec<CaseChange>),
    Begin {
        again: bool,
    },
    /// Asks for the next answers.
    More,
    Interrupt,
    Stop,
    /// The reply to changes.
    Taken,
    /// The reply to `More`. There are none at the end.
    Answers(Vec<(Arc<str>, Outcome)>),
}

#[derive(Serialize, Deserialize)]
enum Outcome {
    /// As JSON, since results leave out their empty fields.
    Results(String),
    Faults(Vec<Diagnostic>),
    Limit(Limit),
}

/// The processes from 1 on, if there are any.
#[derive(Default)]
pub struct Peers {
    post: Option<Post<Message>>,
    peers: Vec<Peer>,
}

#[derive(Default)]
struct Peer {
    unanswered: usize,
    answers: VecDeque<Vec<(Arc<str>, Outcome)>>,
}

impl Peers {
    pub fn join(plan: &Arc<Plan>, settings: &Settings) -> Result<Peers, ClusterError> {
        let processes = settings.cluster.as_ref().map_or(1, |cluster| cluster.hosts.len());
        let post = (processes > 1).then(|| Post::open(settings.setup(Arc::clone(plan)))).transpose()?;
        let peers = Peers { post, peers: (1..processes).map(|_| Peer::default()).collect() };
        peers.tell_all(|| Message::Open(settings.clone()));
        Ok(peers)
    }

    pub fn len(&self) -> usize {
        self.peers.len()
    }

    pub fn check(&self) -> Result<(), ClusterError> {
        self.post.iter().try_for_each(Post::check)
    }

    /// Sends each process the changes that concern it, and returns those for this one.
    pub fn deal(&mut self, changes: Vec<CaseChange>) -> Result<Vec<CaseChange>, ClusterError> {
        if self.peers.is_empty() {
            return Ok(changes);
        }
        let mut hands = vec![Vec::new(); self.len() + 1];
        for change in changes {
            match change.0.as_ref().map(|case| Fingerprint::of(Domain::Cluster, case).short()) {
                Some(hash) => hands[(hash % (self.len() as u64 + 1)) as usize].push(change),
                None => hands.iter_mut().for_each(|hand| hand.push(change.clone())),
            }
        }
        for (process, hand) in (1..).zip(hands.drain(1..)).filter(|(_, hand)| !hand.is_empty()) {
            while self.peers[process - 1].unanswered >= MESSAGES_AHEAD {
                self.listen(POLL)?;
            }
            self.ask(process, Message::Changes(hand));
        }
        Ok(hands.concat())
    }

    pub fn begin(&mut self, again: bool) {
        self.tell_all(|| Message::Begin { again });
        (1..=self.len()).for_each(|process| self.ask(process, Message::More));
    }

    pub fn interrupt(&self) {
        self.tell_all(|| Message::Interrupt);
    }

    pub fn next(&mut self, process: usize, patience: Duration) -> Result<Next, EngineError> {
        let Some(answers) = self.peers[process - 1].answers.pop_front() else {
            return Ok(self.listen(patience).map(|()| Next::NotYet)?);
        };
        if answers.is_empty() {
            return Ok(Next::End);
        }
        self.ask(process, Message::More);
        let read = |(case, outcome)| {
            let outcome = match outcome {
                Outcome::Results(json) => {
                    Ok(serde_json::from_str(&json).map_err(|_| ClusterError::Mismatch(process))?)
                }
                Outcome::Faults(faults) => Err(EngineError::Faults(faults)),
                Outcome::Limit(limit) => Err(EngineError::Limit(limit)),
            };
            Ok(Answered { case, outcome })
        };
        answers.into_iter().map(read).collect::<Result<_, _>>().map(Next::Answers)
    }

    fn listen(&mut self, patience: Duration) -> Result<(), ClusterError> {
        if let Some((process, message)) = self.post.as_mut().and_then(|post| post.receive(patience)) {
            let peer = &mut self.peers[process - 1];
            peer.unanswered -= 1;
            if let Message::Answers(answers) = message {
                peer.answers.push_back(answers);
            }
        }
        self.check()
    }

    fn ask(&mut self, process: usize, message: Message) {
        self.peers[process - 1].unanswered += 1;
        self.post.iter().zip([message]).for_each(|(post, message)| post.send(process, message));
    }

    fn tell_all(&self, message: impl Fn() -> Message) {
        self.post.iter().for_each(|post| (1..=self.len()).for_each(|process| post.send(process, message())));
    }
}

impl Drop for Peers {
    fn drop(&mut self) {
        self.tell_all(|| Message::Stop);
    }
}

/// Answers a share of the cases for process 0 until that is done. Only its memory and its threads are its own choice.
pub fn serve_cases(plan: &Arc<Plan>, own: &Settings) -> Result<(), EngineError> {
    let mut post = Post::open(own.setup(Arc::clone(plan)))?;
    let (mut share, mut is_asked) = (None, false);
    loop {
        let message = post.receive(if is_asked { Duration::ZERO } else { POLL }).map(|(_, message)| message);
        match (message, &mut share) {
            (Some(Message::Stop), _) => return Ok(()),
            (Some(Message::Open(mut settings)), _) => {
                (settings.memory_limit, settings.counting.threads) = (own.memory_limit, own.counting.threads);
                share = Some(Share::start(
                    Arc::clone(plan),
                    Settings { monitor: own.monitor.clone(), ..settings },
                )?);
            }
            (Some(Message::Changes(changes)), Some(share)) => {
                share.accept(changes);
                post.send(0, Message::Taken);
            }
            (Some(Message::Begin { again }), Some(share)) => share.begin(again),
            (Some(Message::Interrupt), Some(share)) => share.interrupt(),
            (Some(Message::More), _) => is_asked = true,
            (None, Some(share)) if is_asked => {
                post.check_patiently()?;
                let answers = match share.next(POLL)? {
                    Next::NotYet => continue,
                    Next::End => Vec::new(),
                    Next::Answers(answers) => answers.into_iter().map(written).collect::<Result<_, _>>()?,
                };
                post.send(0, Message::Answers(answers));
                is_asked = false;
            }
            _ => post.check_patiently()?,
        }
    }
}

fn written(Answered { case, outcome }: Answered) -> Result<(Arc<str>, Outcome), EngineError> {
    let outcome = match outcome {
        Ok(results) => Outcome::Results(serde_json::to_string(&results).map_err(|_| EngineError::Crashed)?),
        Err(EngineError::Faults(faults)) => Outcome::Faults(faults),
        Err(EngineError::Limit(limit)) => Outcome::Limit(limit),
        Err(fatal) => return Err(fatal),
    };
    Ok((case, outcome))
}
