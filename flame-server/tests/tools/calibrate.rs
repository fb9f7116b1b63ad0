use flame_server::api::{Kind, Outcome};
use flame_server::tools::dev::Options;

use crate::command::{flame, import, photos, run, write, write_csv};
use crate::support::{People, deploy};

#[tokio::test(flavor = "multi_thread")]
async fn the_settings_can_be_posted_and_tell_people_apart() {
    let deployment = deploy(Options::default()).await;
    let file = write_csv(deployment.dir.path(), &photos(30, 2));
    for metric in ["cosine", "euclidean"] {
        let args = ["--metric", metric, "--id", metric, "--plot", "plot.svg"];
        let ran = run(flame("calibrate", &file, &args)).await;
        ran.said("Fitted on 20 subjects, measured on 10 held out")
            .said("false rejections  0.00% (0 of 10 pairs)")
            .said("warning: the data is too small");
        let settings = ran.json();
        assert_eq!(settings["center"].as_array().unwrap().len(), 64);
        let plot = std::fs::read_to_string(deployment.dir.path().join("plot.svg")).unwrap();
        assert!(plot.contains(&format!(">threshold {}<", settings["threshold"].as_f64().unwrap())));

        let people = People::create(&deployment.client, metric, settings).await;
        assert_eq!(deployment.client.collection(metric).await.unwrap().warnings, [""; 0]);
        run(import(&deployment, metric, &file, &[])).await.succeeded();
        assert_eq!(people.log_in(Kind::Verify, 3, 3).await, Outcome::Accepted);
        assert_eq!(people.log_in(Kind::Verify, 3, 999).await, Outcome::Rejected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_gateway_warns_of_no_settings_however_lax_the_rate_asked() {
    let deployment = deploy(Options::default()).await;
    let file = write_csv(deployment.dir.path(), &photos(30, 2));
    for metric in ["cosine", "euclidean"] {
        let rates = ["--false-match-rate", "90%", "--search-false-match-rate", "90%"];
        let rest = ["--gallery-size", "1", "--metric", metric, "--id", metric, "--min-norm", "1"];
        let settings = run(flame("calibrate", &file, &[&rates[..], &rest].concat())).await.json();
        let collection = deployment.client.create_collection(&settings).await.unwrap();
        assert_eq!(collection.geometry.min_norm, Some(1.0));
        assert_eq!(collection.warnings, [""; 0]);
    }
}

#[tokio::test]
async fn a_rate_has_three_spellings_and_a_lower_one_is_stricter() {
    let dir = tempfile::tempdir().unwrap();
    let file = write_csv(dir.path(), &photos(200, 1));
    let mut thresholds = Vec::new();
    for rate in ["1/100", "0.01", "1%", "1/1000"] {
        let settings = run(flame("calibrate", &file, &["--false-match-rate", rate])).await.json();
        thresholds.push(settings["threshold"].as_f64().unwrap());
    }
    assert_eq!(thresholds[..3], [thresholds[0]; 3]);
    assert!(thresholds[3] > thresholds[0]);
}

#[tokio::test]
async fn bad_input_is_named_and_prints_no_settings() {
    let dir = tempfile::tempdir().unwrap();
    let file = write_csv(dir.path(), &photos(10, 1));
    let damaged = write(dir.path(), "damaged.csv", "subject,e0,e1\na,1,2\nb,3,four\n");
    for (file, args, expected) in [
        (&file, &["--false-match-rate", "10000"][..], "a rate between 0 and 1"),
        (&file, &["--plot", "faces.csv"], "must end in .svg"),
        (&file, &["--id", "my staff"], "letters, digits"),
        (&file, &["--max-rows", "3"], "the data is too small"),
        (&damaged, &[], "damaged.csv, line 3: "),
        (&dir.path().join("absent.csv"), &[], "absent.csv: "),
    ] {
        assert_eq!(run(flame("calibrate", file, args)).await.failed(expected).stdout, "");
    }
}
