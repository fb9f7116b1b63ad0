//! Which of a collection's templates have the same subject.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, RandomState};

use crate::base::ids::TemplateId;

/// A keyed hash of a subject, whose name is thus not kept.
type Owner = u64;

#[derive(Default)]
pub struct Owners {
    key: RandomState,
    by_template: BTreeMap<TemplateId, Owner>,
    by_owner: BTreeSet<(Owner, TemplateId)>,
    /// How many subjects have each number of templates, for those numbers that some have.
    sizes: BTreeMap<usize, usize>,
}

impl Owners {
    /// The most templates that any subject has.
    pub fn most_templates(&self) -> usize {
        self.sizes.last_key_value().map_or(0, |(&size, _)| size)
    }

    /// The other templates of the subject that has these.
    pub fn others_beside(&self, templates: &[TemplateId]) -> Vec<TemplateId> {
        let owner = templates.iter().find_map(|id| self.by_template.get(id));
        let all = owner.into_iter().flat_map(|&owner| self.templates_of(owner));
        all.filter(|id| !templates.contains(id)).collect()
    }

    pub fn add(&mut self, id: TemplateId, subject: &[u8]) {
        let owner = self.key.hash_one(subject);
        let had = self.templates_of(owner).count();
        self.by_template.insert(id, owner);
        self.by_owner.insert((owner, id));
        self.resize(had, had + 1);
    }

    /// Removes a template, or gives it another subject, if it is here.
    pub fn replace(&mut self, id: TemplateId, subject: Option<&[u8]>) {
        let Some(owner) = self.by_template.remove(&id) else { return };
        let had = self.templates_of(owner).count();
        self.by_owner.remove(&(owner, id));
        self.resize(had, had - 1);
        if let Some(subject) = subject {
            self.add(id, subject);
        }
    }

    fn templates_of(&self, owner: Owner) -> impl Iterator<Item = TemplateId> {
        self.by_owner.range((owner, TemplateId::MIN)..=(owner, TemplateId::MAX)).map(|&(_, id)| id)
    }

    fn resize(&mut self, from: usize, to: usize) {
        *self.sizes.entry(to).or_default() += 1;
        self.sizes.entry(from).and_modify(|subjects| *subjects -= 1);
        self.sizes.retain(|&size, &mut subjects| size > 0 && subjects > 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_most_templates_follows_enrolments_merges_and_erasures() {
        let mut owners = Owners::default();
        for (id, subject) in [(1, "ada"), (2, "bob"), (3, "ada"), (4, "cy")] {
            owners.add(id, subject.as_bytes());
        }
        assert_eq!(owners.most_templates(), 2);
        owners.replace(2, Some(b"ada"));
        assert_eq!(owners.most_templates(), 3);
        assert_eq!(owners.others_beside(&[9, 3]), [1, 2]);
        for (erased, most) in [(1, 2), (1, 2), (3, 1), (2, 1), (4, 0)] {
            owners.replace(erased, None);
            assert_eq!(owners.most_templates(), most);
        }
    }
}
