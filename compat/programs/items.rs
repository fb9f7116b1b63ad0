//! The documented items of 0.1 that its own tests leave out, and the types that a program may
//! build or match in full. It compiled against 0.1: never edit it to suit today's crates.

use std::path::Path;

use flame_core::dealer::{self, Candidate, Packets};
use flame_core::material::Material;
use flame_core::party::{self, Finished, Party, Step};
use flame_core::plan::{MAX_ROWS, Plan, Source};
use flame_core::report::Report;
use flame_core::row::{ROW_VERSION, Rotation, Row, RowSeeds};
use flame_core::template::{self, Band, EmbeddingError, Metric, Space, SpaceError, Template};
use flame_core::verdict::{Verdict, Verified, Verifier};
use flame_core::{Abort, DecodeError, Misuse, PartyId, Seed, WIRE_VERSION, Wiped, wipe};
use flame_data::accuracy::{Gallery, NEIGHBOURS, RANKS, Score};
use flame_data::calibrate::{AverageFace, Calibration, Count, Geometry, Measured, Options};
use flame_data::calibrate::{Settings, Target};
use flame_data::{Embeddings, Error, Place, ReadOptions};

#[test]
fn constants_and_small_functions_keep_their_values() {
    assert_eq!([WIRE_VERSION, ROW_VERSION], [1u8, 1]);
    assert_eq!([template::MAX_DIM, Seed::BYTES, NEIGHBOURS], [4096usize, 16, 10]);
    assert_eq!(template::RADIUS, 2047.0);
    assert_eq!(RANKS, [1, 5, 10]);
    assert!(MAX_ROWS >= 200_000);
    assert_eq!(template::upload_len(128), 272);
    assert_eq!(Plan::label_bits_for(5), 3);
    assert_eq!(PartyId::BOTH.map(PartyId::index), [0, 1]);
    assert_eq!(PartyId::Zero.peer(), PartyId::One);
    assert_eq!(Seed::from_bytes([7; 16]).as_bytes(), &[7; 16]);
    assert_eq!(Template::from_values(vec![3, -4]).squared_norm(), 25);
    assert_eq!(Count { hits: 1, of: 4 }.rate(), 0.25);
    assert_eq!(Place::Line(3).to_string(), "line 3");
}

#[test]
fn secrets_are_slices_that_can_be_wiped() {
    let mut secret: Wiped<u8> = (1..=3).collect();
    assert_eq!(secret.as_ref(), [1, 2, 3]);
    wipe(&mut secret);
    assert_eq!(secret[..], Wiped::<u8>::zeroed(3)[..]);
}

fn core_signatures() {
    let _: fn(&Packets, PartyId) -> Wiped<u8> = Packets::joined;
    let _: fn(Wiped<u8>, usize) -> Result<Material, DecodeError> = Material::decode;
    let _: fn(&Material) -> PartyId = Material::party;
    let _: fn(&Material) -> &Plan = Material::plan;
    let _: fn(Party, &[u8]) -> Result<Step, Abort> = Party::step;
    let _: fn(&Finished) -> &Report = Finished::report;
    let _: fn(&Finished) -> &Row = Finished::row;
    let _: fn(&Plan) -> u32 = Plan::width;
    let _: fn(&Row) -> usize = Row::dim;
    let _: fn(&Row, &Rotation) -> Result<Row, Misuse> = Row::rotated;
    let _: fn(&Rotation) -> Wiped<u8> = Rotation::encode;
    let _: fn(&[u8]) -> Result<Rotation, DecodeError> = Rotation::decode;
    let _: fn(&Space) -> usize = Space::dim;
    let _: fn(&Space) -> Band = Space::band;
    let _: fn(Verifier, &[Report; 2]) -> Verdict = Verifier::conclude;
    let _: fn(&Verified) -> &[u32] = Verified::labels;
    let _: fn(&Verified) -> &RowSeeds = Verified::probe_seeds;
}

fn data_signatures(embeddings: &mut Embeddings, calibration: &Calibration) {
    let _: fn(&Path, Option<&Path>, &ReadOptions) -> Result<Embeddings, Error> = Embeddings::open;
    let _: fn(&Embeddings) -> String = Embeddings::layout;
    let _: fn(&flame_data::Row) -> Option<String> = flame_data::Row::fault;
    let _: fn(&Gallery) -> usize = Gallery::dim;
    let _: fn(&Gallery) -> f64 = Gallery::max_norm;
    let _: fn(&Target) -> f64 = Target::least_supported;
    let _: Result<Option<flame_data::Row>, Error> = embeddings.next_unchecked();
    let _: Vec<Error> = embeddings.warnings().collect();
    let _: Error = embeddings.error_at(Place::Row(1), "a cause");
    let _: Error = std::io::Error::other("a cause").into();
    let _: [String; 2] = [calibration.plot(), calibration.to_string()];
    let _: Vec<String> = calibration.warnings();
    let _: [f64; 2] = [calibration.target.rate, calibration.search_target.rate];
    let _: [Measured; 2] = [calibration.at_threshold, calibration.at_search_threshold];
    let _: (&Settings, AverageFace) = (&calibration.settings, calibration.average_face);
}

/// A new field would break these.
fn structs(seeds: RowSeeds, count: Count, private: [Wiped<u8>; 2], keys: Wiped<u8>) {
    let _ = Candidate { seeds, label: 1 };
    let _ = Packets { private, keys };
    let _ = Plan {
        session: 1,
        source: Source::Upload,
        dim: 2,
        band: Band { lo: 1, hi: 2 },
        threshold: 1,
        rows: 1,
        label_bits: 1,
        k: 1,
    };
    let _ = ReadOptions { subject_column: None, encoding: None };
    let row = flame_data::Row { place: Place::Row(1), subject: String::new(), embedding: vec![] };
    let _ = Gallery { rows: vec![row], queries: vec![0], singles: 0 };
    let _ = Score { top_k: count, precision: count };
    let _ = Measured { false_matches: count, false_rejections: count };
    let _ = AverageFace { of_others: count, of_all_rows: count };
    let metric = Metric::Cosine;
    let geometry = Geometry { dim: 2, metric, min_norm: 0.0, max_norm: 1.0, center: None };
    let _ = Settings { threshold: 0.5, search_threshold: 0.5, geometry };
    let _ = Options {
        metric,
        false_match_rate: 0.1,
        gallery_size: 1,
        search_false_match_rate: 0.1,
        center: true,
        max_rows: 1,
        seed: 0,
    };
}

/// A new variant would break these.
fn enums(metric: Metric, source: Source, step: Step, verdict: Verdict, place: Place) {
    let (Metric::Cosine | Metric::Euclidean) = metric;
    let (Source::Upload | Source::Stored) = source;
    let (Step::Send(_, _) | Step::Done(_)) = step;
    let (Verdict::IntegrityFailure | Verdict::InvalidProbe | Verdict::Valid(_)) = verdict;
    let (Place::Line(_) | Place::Row(_)) = place;
}

fn probes(dealt: dealer::Probe, held: party::Probe) {
    let (dealer::Probe::Upload(_) | dealer::Probe::Stored(_)) = dealt;
    let (party::Probe::Upload(_) | party::Probe::Stored(_)) = held;
}

fn errors(misuse: Misuse, data: Error) -> [Box<dyn std::error::Error + Send + Sync>; 6] {
    let _ = [DecodeError::Version(2), DecodeError::Trailing, DecodeError::Field("name")];
    let _ = [Abort::UploadsDiffer, Abort::OutOfPlace, Abort::WrongCoin];
    let _ = [SpaceError::MissingMaxNorm, SpaceError::MaxNorm, SpaceError::MinNorm];
    let _ = [SpaceError::CenterValue, SpaceError::CenterLength { expected: 1, found: 2 }];
    let _ = [SpaceError::CosineThreshold];
    let _ =
        [EmbeddingError::Length { expected: 1, found: 2 }, EmbeddingError::NotFinite { index: 0 }];
    let _ = EmbeddingError::TooShort { norm: 1.0, min: 2.0 };
    let _ = EmbeddingError::TooLong { norm: 2.0, max: 1.0 };
    [
        DecodeError::Truncated.into(),
        Abort::Malformed(DecodeError::Truncated).into(),
        SpaceError::Dim(0).into(),
        EmbeddingError::Zero.into(),
        misuse.into(),
        data.into(),
    ]
}
