use flame_server::api::{Kind, Outcome};
use flame_server::tools::dev::Options;

use crate::command::{flame, import, photos, run, write, write_csv};
use crate::support::{People, deploy, photo};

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

/// Two large groups that each share an offset, and a small one. Everyone has two photos.
fn grouped_csv() -> String {
    let mut csv = "subject,embedding,ethnicity\n".to_owned();
    let groups = [("north", 0..150), ("<b>south & co", 150..210), ("few", 210..216)];
    for (number, (group, people)) in (0_u64..).zip(groups) {
        let offset = photo(64, 1000 + number.min(1), 0);
        for (person, shot) in people.flat_map(|person| [(person, 0), (person, 1)]) {
            let face = photo(64, person, shot);
            let face: Vec<_> = face.iter().zip(&offset).map(|(own, all)| own + all).collect();
            csv += &format!("p{person},\"{face:?}\",{group}\n");
        }
    }
    csv
}

#[tokio::test(flavor = "multi_thread")]
async fn by_group_the_rate_holds_in_each_group_at_a_looser_threshold() {
    let deployment = deploy(Options::default()).await;
    let file = write(deployment.dir.path(), "faces.csv", grouped_csv());
    let rate = ["--false-match-rate", "1/100"];
    let plain = run(flame("calibrate", &file, &rate)).await.json();
    assert!(plain.get("directions").is_none());

    let args = [&rate[..], &["--group-column", "ethnicity", "--plot", "plot.svg"]].concat();
    let ran = run(flame("calibrate", &file, &args)).await;
    ran.said("with 1 directions removed")
        .said("sets the threshold")
        .said("too small to judge, since 1 in 100 needs about 49 subjects in each: \"few\".")
        .said("are not balanced, so join them to others: \"few\".");
    let settings = ran.json();
    assert!(!ran.stdout.contains("north"), "no group's name is for a server");
    assert!(settings["threshold"].as_f64().unwrap() < plain["threshold"].as_f64().unwrap() - 0.1);
    let plot = std::fs::read_to_string(deployment.dir.path().join("plot.svg")).unwrap();
    assert!(plot.contains(">&lt;b&gt;south &amp; co<"));

    // People of the smaller group who were not in the file.
    let collection = deployment.client.create_collection(&settings).await.unwrap();
    let space = collection.geometry.space().unwrap();
    let limit = space.squared_threshold(collection.threshold).unwrap();
    let offset = photo(64, 1001, 0);
    let template = |person| {
        let face = photo(64, person, 0).into_iter().zip(&offset).map(|(own, all)| own + all);
        space.normalise(&face.collect::<Vec<_>>()).unwrap()
    };
    let strangers: Vec<_> = (2000..2100).map(template).collect();
    let pairs = (0..100).flat_map(|one| (0..one).map(move |other| (one, other)));
    let matches = pairs.filter(|&(a, b)| strangers[a].squared_distance(&strangers[b]) <= limit);
    // Twice the rate, since so few people leave room for chance.
    assert!(matches.count() <= 2 * 4950 / 100);
    run(import(&deployment, "faces", &file, &[])).await.succeeded();
}

#[tokio::test]
async fn bad_groups_are_named() {
    let dir = tempfile::tempdir().unwrap();
    let many: String = (0..101).map(|n| format!("p{n},{n}.5,1.5,g{n}\n")).collect();
    for (contents, expected) in [
        ("subject,e0,e1\na,1.5,2.5\n", "nothing is named \"group\""),
        ("subject,e0,e1,group\na,1.5,2.5,x\nb,2.5,1.5,\n", "while reading the groups"),
        ("subject,e0,e1,group\na,1.5,2.5,x\na,2.5,1.5,y\n", "line 3: \"a\" is in the group \"y\""),
        (&*format!("subject,e0,e1,group\n{many}"), "there are 101 groups"),
    ] {
        let file = write(dir.path(), "faces.csv", contents);
        let ran = run(flame("calibrate", &file, &["--group-column", "group"])).await;
        assert_eq!(ran.failed(expected).stdout, "");
    }
}
