use flame_core::template::Metric;
use flame_data::ReadOptions;
use flame_data::accuracy::Gallery;
use flame_data::calibrate::Count;

use crate::support::open;

/// Each subject lies along one direction, but the short rows lie close to each other.
const FILE: &[u8] = b"a,1,0\na,9,0\nb,0,1\nb,0,8\nalone,9,1\n";

fn gallery(file: &[u8], keep_singles: bool, max_rows: usize) -> Result<Gallery, String> {
    let mut embeddings = open(file, None, &ReadOptions::default()).unwrap();
    Gallery::read(&mut embeddings, keep_singles, max_rows).map_err(|error| error.to_string())
}

#[test]
fn each_metric_ranks_and_scores_as_worked_out_on_paper() {
    let gallery = gallery(FILE, false, 5).unwrap();
    assert_eq!((gallery.rows.len(), gallery.singles, gallery.max_norm()), (4, 1, 9.0));
    let cosine = gallery.floating_point_neighbours(Metric::Cosine);
    assert_eq!(gallery.score(&cosine, 1).top_k, Count { hits: 4, of: 4 });

    let euclidean = gallery.floating_point_neighbours(Metric::Euclidean);
    assert_eq!(euclidean, [[2, 1, 3], [0, 2, 3], [0, 3, 1], [2, 0, 1]]);
    assert_eq!(gallery.score(&euclidean, 1).top_k, Count { hits: 2, of: 4 });
    assert_eq!(gallery.score(&euclidean, 5).top_k, Count { hits: 4, of: 4 });
    assert_eq!(gallery.score(&euclidean, 5).precision, Count { hits: 4, of: 12 });
}

#[test]
fn a_single_row_can_distract_but_is_never_a_query() {
    let gallery = gallery(FILE, true, 5).unwrap();
    assert_eq!(gallery.queries, [0, 1, 2, 3]);
    assert_eq!(gallery.floating_point_neighbours(Metric::Euclidean)[1][0], 4);
}

#[test]
fn files_that_cannot_be_scored_are_refused() {
    assert!(gallery(FILE, true, 4).err().unwrap().contains("line 5"));
    assert!(gallery(b"a,1,0\nb,0,1", true, 4).err().unwrap().contains("no subject has two rows"));
}
