//! A dry run: decides each row as the gateway would, from what the collection holds now.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::Context;
use flame_core::parts::Parts;
use flame_core::plaintext::weighted_distance;
use flame_core::template::Template;
use reqwest::Method;

use super::fate::{Fate, Tally};
use super::rows::{Candidate, Source};
use crate::api::{Collection, MAX_TEMPLATES_PER_SUBJECT, SubjectPage, core_parts};
use crate::tools::cli::progress::Progress;
use crate::tools::client::{self, Client};

const PAGE_SIZE: usize = 1000;
const READ_AHEAD: usize = 64;

#[derive(Default)]
struct Account {
    templates: usize,
    references: HashSet<String>,
}

pub struct Forecast {
    accounts: HashMap<String, Account>,
    /// A gateway of release 0.1 does not say which rows it has.
    knows_references: bool,
    /// In a unique collection.
    faces: Option<Faces>,
    templates: usize,
}

/// The templates that are known here, with their subjects.
struct Faces {
    known: Vec<(String, Arc<Template>)>,
    parts: Option<Parts>,
    limit: u64,
}

impl Faces {
    fn new(collection: &Collection) -> anyhow::Result<Self> {
        let parts = collection.parts.as_deref().map(core_parts).transpose();
        let parts = parts.map_err(anyhow::Error::msg)?;
        let limit = match &parts {
            Some(parts) => parts.squared_threshold(collection.search_threshold)?,
            None => collection.geometry.space()?.squared_threshold(collection.search_threshold)?,
        };
        Ok(Self { known: Vec::new(), parts, limit })
    }

    fn has_a_duplicate_of(&self, row: &Candidate) -> bool {
        let distance = |face: &Template| match &self.parts {
            Some(parts) => weighted_distance(parts, face, &row.template),
            None => face.squared_distance(&row.template),
        };
        let mut others = self.known.iter().filter(|(subject, _)| *subject != row.subject);
        others.any(|(_, face)| distance(face) <= self.limit)
    }
}

impl Forecast {
    pub async fn new(client: &Client, collection: &Collection) -> anyhow::Result<Self> {
        let mut forecast = Self {
            accounts: HashMap::new(),
            knows_references: true,
            faces: collection.unique.then(|| Faces::new(collection)).transpose()?,
            templates: collection.templates,
        };
        let mut cursor = None;
        loop {
            let page = subjects(client, &collection.id, cursor).await;
            let page = page.context("cannot list the collection's subjects")?;
            for subject in page.subjects {
                forecast.knows_references &= subject.references.is_some();
                let references = subject.references.into_iter().flatten().collect();
                let account = Account { templates: subject.templates, references };
                forecast.accounts.insert(subject.subject, account);
            }
            cursor = page.next_cursor;
            if cursor.is_none() {
                return Ok(forecast);
            }
        }
    }

    pub async fn run(mut self, source: &Source, total: u64) -> anyhow::Result<Tally> {
        let unseen = self.learn_faces(source).await?;
        let mut tally = Tally::default();
        let mut progress = Progress::new(total, "rows");
        let say = progress.printer();
        let mut rows = source.stream(READ_AHEAD);
        while let Some(row) = rows.recv().await.transpose()? {
            tally.count(self.decide(&row), &row, source.path()).into_iter().for_each(&say);
            progress.advance();
        }
        if !self.knows_references {
            say("This gateway does not say which rows it has, so all are counted as new.".into());
        }
        if unseen > 0 && tally.enrolled > 0 {
            say(format!(
                "The collection is unique, and holds {unseen} templates that are not in this \
                 file. Only the import can tell whether a row is a duplicate of one of those."
            ));
        }
        Ok(tally)
    }

    /// Rows that are already there count from the start, wherever they stand in the file. Gives
    /// the number of templates that a row must differ from, but that are not known here.
    async fn learn_faces(&mut self, source: &Source) -> anyhow::Result<usize> {
        let Some(faces) = &mut self.faces else { return Ok(0) };
        let mut met = HashSet::new();
        let mut rows = source.stream(READ_AHEAD);
        while let Some(row) = rows.recv().await.transpose()? {
            let has_it = |account: &Account| account.references.contains(&row.reference);
            if self.accounts.get(&row.subject).is_some_and(has_it) && met.insert(row.reference) {
                faces.known.push((row.subject, row.template));
            }
        }
        Ok(self.templates.saturating_sub(faces.known.len()))
    }

    fn decide(&mut self, row: &Candidate) -> Fate {
        let account = self.accounts.entry(row.subject.clone()).or_default();
        if account.references.contains(&row.reference) {
            return Fate::AlreadyThere;
        }
        if account.templates >= MAX_TEMPLATES_PER_SUBJECT {
            return Fate::subject_is_full();
        }
        if let Some(faces) = &mut self.faces {
            if faces.has_a_duplicate_of(row) {
                return Fate::duplicate();
            }
            faces.known.push((row.subject.clone(), row.template.clone()));
        }
        account.templates += 1;
        account.references.insert(row.reference.clone());
        Fate::Enrolled
    }
}

async fn subjects(
    client: &Client,
    collection: &str,
    cursor: Option<String>,
) -> client::Result<SubjectPage> {
    let request = client.request(Method::GET, &["v1", "collections", collection, "subjects"]);
    client::json(request.query(&[("limit", PAGE_SIZE)]).query(&[("cursor", cursor)])).await
}
