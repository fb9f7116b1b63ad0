//! The templates of one run, in order of enrolment.

use std::sync::Arc;

use crate::base::ids::TemplateId;
use crate::store::gateway::templates::GalleryEntry;

const PAGE: usize = 256;

/// Never empty, and never changed: a copy takes its place, and its seeds are wiped when the last
/// run has let go of it. A vector that grew or shifted would leave seeds behind.
type Page = Arc<Vec<GalleryEntry>>;

/// Copies share their pages, so that taking a snapshot or changing one costs little at any size.
#[derive(Clone, Default)]
pub struct Gallery {
    pages: Vec<Page>,
    len: usize,
    /// Its length before it was padded, if it was.
    unpadded: Option<usize>,
}

impl From<Vec<GalleryEntry>> for Gallery {
    fn from(entries: Vec<GalleryEntry>) -> Self {
        let len = entries.len();
        Self { pages: Vec::from_iter((len > 0).then(|| Arc::new(entries))), len, unpadded: None }
    }
}

impl Gallery {
    pub fn len(&self) -> usize {
        self.len
    }

    /// A padded gallery counts as one template at least, so that a decoy's passes for a real one.
    pub fn len_without_padding(&self) -> usize {
        self.unpadded.map_or(self.len, |len| len.max(1))
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn iter(&self) -> impl Iterator<Item = &GalleryEntry> {
        self.pages.iter().flat_map(|page| page.iter())
    }

    /// Repeats its templates until it has `rows`. That suits only a run that asks whether any matches.
    pub fn padded_to(self, rows: usize) -> Self {
        if self.len >= rows {
            return self;
        }
        let mut entries = Vec::with_capacity(rows);
        entries.extend((0..rows).flat_map(|_| self.iter()).take(rows).cloned());
        Self { unpadded: Some(self.len), ..entries.into() }
    }

    /// The templates above `after`, up to and with `through`.
    pub fn between(&self, after: TemplateId, through: TemplateId) -> Self {
        let pages = self.pages[self.page_of(after)..].iter();
        let pages: Vec<_> = pages.take_while(|page| page[0].id <= through).cloned().collect();
        let mut part =
            Self { len: pages.iter().map(|page| page.len()).sum(), pages, unpadded: None };
        part.retain(|entry| after < entry.id && entry.id <= through);
        part
    }

    pub fn retain(&mut self, keep: impl Fn(&GalleryEntry) -> bool) {
        for index in (0..self.pages.len()).rev() {
            if !self.pages[index].iter().all(&keep) {
                self.rewrite(index, |entry| keep(entry).then(|| entry.clone()));
            }
        }
    }

    /// Removes a template, or gives it a new entry, if it is here.
    pub fn replace(&mut self, id: TemplateId, new: Option<&GalleryEntry>) {
        let index = self.page_of(id);
        if index < self.pages.len() {
            self.rewrite(index, |entry| if entry.id == id { new } else { Some(entry) }.cloned());
        }
    }

    /// The entries are in order, and follow those that are here.
    pub fn append(&mut self, entries: &[GalleryEntry]) {
        self.len += entries.len();
        for entries in entries.chunks(PAGE) {
            let unfilled = self.pages.pop_if(|last| last.len() + entries.len() <= PAGE);
            let earlier = unfilled.as_deref().map_or(&[][..], Vec::as_slice);
            self.pages.push(Arc::new([earlier, entries].concat()));
        }
    }

    /// The first page that reaches this id.
    fn page_of(&self, id: TemplateId) -> usize {
        self.pages.partition_point(|page| page[page.len() - 1].id < id)
    }

    fn rewrite(&mut self, index: usize, new: impl Fn(&GalleryEntry) -> Option<GalleryEntry>) {
        let old = &self.pages[index];
        let mut page = Vec::with_capacity(old.len());
        page.extend(old.iter().filter_map(new));
        self.len -= old.len() - page.len();
        if page.is_empty() {
            self.pages.remove(index);
        } else {
            self.pages[index] = Arc::new(page);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn entry(id: TemplateId, row: i64) -> GalleryEntry {
        GalleryEntry { id, row, seeds: None }
    }

    fn listed(gallery: &Gallery) -> Vec<(TemplateId, i64)> {
        assert_eq!(gallery.iter().count(), gallery.len());
        gallery.iter().map(|entry| (entry.id, entry.row)).collect()
    }

    #[test]
    fn it_changes_as_a_list_does_and_its_copies_do_not() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut gallery = Gallery::default();
        let mut list = Vec::new();
        let mut last = 0;
        for step in 0..300 {
            let snapshot = gallery.clone();
            let before = list.clone();
            let id = rng.random_range(0..last + 2);
            match step % 10 {
                0 | 1 => {
                    let ids = last + 1..=last + [1, 3, 300][rng.random_range(0..3)];
                    last = *ids.end();
                    gallery.append(&Vec::from_iter(ids.clone().map(|id| entry(id, 0))));
                    list.extend(ids.map(|id| (id, 0)));
                }
                2 => {
                    gallery.retain(|entry| !(id..id + 300).contains(&entry.id));
                    list.retain(|entry| !(id..id + 300).contains(&entry.0));
                }
                3..=6 => {
                    gallery.replace(id, None);
                    list.retain(|entry| entry.0 != id);
                }
                _ => {
                    gallery.replace(id, Some(&entry(id, step)));
                    list.iter_mut().filter(|entry| entry.0 == id).for_each(|entry| entry.1 = step);
                }
            }
            assert_eq!(listed(&gallery), list);
            assert_eq!(listed(&snapshot), before);
            let part = list.iter().copied().filter(|entry| id < entry.0 && entry.0 <= id + 400);
            assert_eq!(listed(&gallery.between(id, id + 400)), Vec::from_iter(part));
        }
    }
}
