//! Different subjects who match each other.

use flame_core::template::{Metric, Space};
use flame_data::Place;
use flame_data::overlap::Overlap;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const DIM: usize = 32;
/// Lets about one pair of strangers in 10,000 match.
const SOUND: f64 = 0.6;

fn strangers(count: usize) -> Vec<Vec<f64>> {
    let mut rng = StdRng::seed_from_u64(1);
    (0..count).map(|_| (0..DIM).map(|_| rng.random_range(-1.0..1.0)).collect()).collect()
}

fn warning(faces: &[Vec<f64>], threshold: f64) -> Option<String> {
    let space = Space::new(DIM, Metric::Cosine, None, None, None).unwrap();
    let mut overlap = Overlap::new(Metric::Cosine, space.squared_threshold(threshold).unwrap());
    for (face, row) in faces.iter().zip(1..) {
        // A subject's own rows match, as they should.
        for _ in 0..2 {
            overlap.add(Place::Row(row), &format!("p{row}"), space.normalise(face).unwrap());
        }
    }
    overlap.warning()
}

#[test]
fn chance_matches_bring_no_warning_and_a_lax_threshold_does() {
    for count in [1, 40, 150, 3000] {
        assert_eq!(warning(&strangers(count), SOUND), None, "{count}");
    }
    for (count, threshold) in [(3, -0.5), (40, 0.07), (3000, 0.4)] {
        let said = warning(&strangers(count), threshold).unwrap();
        assert!(said.contains("a similarity, not a distance"), "{said}");
    }
    assert!(warning(&strangers(3000), 0.4).unwrap().contains("of 499500 pairs"), "not a sample");
}

#[test]
fn one_face_under_two_names_is_named() {
    let mut few = strangers(300);
    few.push(few[7].iter().map(|value| value + 0.1).collect());
    let said = warning(&few, SOUND).unwrap();
    assert!(said.contains("\"p8\" (row 8)") && said.contains("\"p301\" (row 301)"), "{said}");

    let mut many = strangers(10_000);
    many.push(many[7].clone());
    let said = warning(&many, SOUND).unwrap();
    assert!(said.contains("\"p10001\" (row 10001) and the subject of row 8"), "{said}");
}

/// Row n is subject `subject_of(n)`'s.
fn mixed(faces: &[Vec<f64>], subject_of: impl Fn(usize) -> usize) -> Option<String> {
    let space = Space::new(DIM, Metric::Cosine, None, None, None).unwrap();
    let mut overlap = Overlap::new(Metric::Cosine, space.squared_threshold(SOUND).unwrap());
    for (row, face) in faces.iter().enumerate() {
        let subject = format!("p{}", subject_of(row));
        overlap.add(Place::Row(row as u64 + 1), &subject, space.normalise(face).unwrap());
    }
    overlap.mixed_subjects()
}

/// Each person's face, so many times running.
fn pictures(people: usize, each: usize) -> Vec<Vec<f64>> {
    strangers(people).into_iter().flat_map(|face| vec![face; each]).collect()
}

#[test]
fn subjects_whose_own_rows_do_not_match_are_told_of() {
    assert!(mixed(&strangers(60), |row| row / 2).unwrap().contains("30 of 30 pairs do not"));
    assert_eq!(mixed(&pictures(30, 2), |row| row / 2), None);
}

#[test]
fn strangers_in_one_account_are_told_of_however_few() {
    for (people, each, accounts) in [(2, 1, 1), (3, 1, 1), (4, 1, 2), (60, 1, 4), (2, 5, 1)] {
        let said = mixed(&pictures(people, each), |row| row % accounts);
        assert!(said.is_some_and(|said| said.contains("--subject-column")), "{people} people");
    }
    let among_singles = mixed(&strangers(50), |row| row.max(1)).unwrap();
    assert!(among_singles.contains("\"p1\" (row 1 and row 2)"), "{among_singles}");
    let among_sound_ones = mixed(&pictures(1000, 3), |row| (row / 3).max(4)).unwrap();
    assert!(among_sound_ones.contains("as unlike as strangers': \"p4\""), "{among_sound_ones}");
}

#[test]
fn bad_pictures_are_not_taken_for_strangers() {
    // Their similarity is 0.5, so they do not match.
    let poor_pair = [0..2, 1..3].map(|ones| (0..DIM).map(|i| ones.contains(&i).into()).collect());
    assert_eq!(mixed(&poor_pair, |_| 0), None);

    let mut one_wrong_face = pictures(20, 4);
    one_wrong_face[0].iter_mut().for_each(|value| *value = -*value);
    assert_eq!(mixed(&one_wrong_face, |row| row / 4), None);
}
