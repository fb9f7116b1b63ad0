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

#[test]
fn subjects_whose_own_rows_do_not_match_are_told_of() {
    let space = Space::new(DIM, Metric::Cosine, None, None, None).unwrap();
    let faces = strangers(60);
    let mixed = |rows: usize, face_of: fn(usize) -> usize| {
        let mut overlap = Overlap::new(Metric::Cosine, space.squared_threshold(SOUND).unwrap());
        for row in 0..rows {
            let template = space.normalise(&faces[face_of(row)]).unwrap();
            overlap.add(Place::Row(row as u64 + 1), &format!("p{}", row / 2), template);
        }
        overlap.mixed_subjects()
    };
    assert!(mixed(60, |row| row).unwrap().contains("30 of 30 pairs do not"));
    assert_eq!(mixed(60, |row| row / 2), None);
    assert_eq!(mixed(60, |row| if row < 20 { row / 2 } else { row }), None, "bad pictures");
    assert_eq!(mixed(58, |row| row), None, "too few to tell");
}
