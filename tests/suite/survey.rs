//! What is in a corpus, as the commands tell it: totals by a field, filters, samples and top strings.

use dptrie::{Builder, Comm, Wanted};
use serde_json::json;

use crate::run::{RANKS, Scratch};

pub fn index_with_fields() -> Scratch {
    let records = [
        json!({"id": "a", "text": "the sea, the sea", "source": "web", "meta": {"year": 2020}}),
        json!({"id": "b", "text": "the sea level", "source": "book", "meta": {"year": 2021}}),
        json!({"id": "c", "text": "a calm sea", "source": "web", "meta": {"year": 2021}}),
        json!({"id": "d", "text": "sea salt"}),
    ];
    let scratch = Scratch::new();
    scratch.write("c.jsonl", records.map(|record| format!("{record}\n")).concat());
    scratch.run(0, "build c.jsonl -o idx --keep-field source --keep-field meta.year").ok();
    scratch
}

#[test]
fn totals_and_filters_follow_the_kept_fields() {
    let scratch = index_with_fields();
    for ranks in [0, RANKS[3]] {
        let run = |arguments: &str| scratch.run(ranks, arguments);
        assert_eq!(
            run("count idx sea fog --by source").ok(),
            "sea\t5\tweb\t3\nsea\t5\tbook\t1\nsea\t5\tnull\t1\nfog\t0\n"
        );
        let answers = run("count idx sea fog --by meta.year --where source=web --json").json();
        assert_eq!(answers[0], json!({"pattern": "sea", "count": 3, "by": {"2020": 2, "2021": 1}}));
        assert_eq!(answers[1]["by"], json!({}));
        assert_eq!(run("count idx sea --where source=web --where meta.year=2021").ok(), "sea\t1\n");
        assert_eq!(run("count idx sea --where source=book --where source=null").ok(), "sea\t2\n");
        assert_eq!(
            run("docs idx --all sea --without the --where source=web --json").json()[0]["docs"][0]
                ["name"],
            "c"
        );
        run("count idx sea --by sorce").fails(2, &["\"sorce\"", "\"source\"", "--keep-field"]);
        run("locate idx sea --where sorce=web").fails(2, &["\"sorce\""]);
    }
    scratch.write("q.txt", "the sea level");
    let covered = |filter: &str| {
        let arguments = format!("overlap idx q.txt --min-length 6 --json --where {filter}");
        scratch.run(0, &arguments).json()[0]["covered"].clone()
    };
    assert_eq!([covered("source=book"), covered("source=web"), covered("source=null")], [13, 7, 0]);
}

#[test]
fn a_sample_is_uniform_over_segments_and_leaves_out_what_is_removed() {
    let scratch = Scratch::new();
    let (world, path) = (&Comm::solo(), scratch.path("idx"));
    let first = Builder::new().document("few", "ab ac ad").document("gone", "aa aa aa aa");
    first.output(&path, false).build(world).unwrap();
    Builder::new().document("many", &"ax ".repeat(17)).add_to(&path).build(world).unwrap();
    Builder::new()
        .auto_merge(false)
        .remove(world, &path, &dptrie::Removal::new().name("gone"))
        .unwrap();
    let index = dptrie::OpenOptions::new().open(world, &path).unwrap();
    let mut draws = std::collections::BTreeMap::<_, u32>::new();
    for seed in 0..4000 {
        for hit in &index.pulled().locate(&["a"], Wanted::all().sample(5, seed)).unwrap()[0].hits {
            *draws.entry((hit.name.clone(), hit.offset)).or_default() += 1;
        }
    }
    // Each is expected 1,000 times, with a deviation of 27.
    assert!(
        draws.len() == 20 && draws.values().all(|count| (880..1120).contains(count)),
        "{draws:?}"
    );
}

#[test]
fn a_sample_costs_what_it_lists() {
    let text = "ab".repeat(500_000);
    let builder = Builder::new().document("text", &text);
    crate::answers::on_threads(2, |world| {
        let world = world.with_shared_memory(false);
        let index = builder.build(&world).unwrap();
        let before = world.traffic();
        let located = index.pulled().locate(&["ab"], Wanted::all().sample(10, 1)).unwrap();
        assert_eq!((located[0].count, located[0].hits.len()), (500_000, 10));
        assert!((world.traffic() - before).remote_bytes < 50_000);
        index.close();
    });
}

#[test]
fn samples_and_top_strings_are_the_same_on_any_ranks() {
    let scratch = Scratch::new();
    let text = crate::cases::prose(80_000, 5);
    scratch.write("text", &text);
    scratch.run(0, "build text -o idx --max-depth 8").ok();
    let ask = |ranks, arguments: &str| scratch.run(ranks, arguments).json();
    let sample = ask(0, "locate idx e --sample 7 --seed 3 --json");
    assert_eq!(sample[0]["hits"].as_array().unwrap().len(), 7);
    assert_eq!(ask(RANKS[3], "locate idx e --sample 7 --seed 3 --json --no-shared-memory"), sample);
    assert_ne!(ask(0, "locate idx e --sample 7 --seed 4 --json"), sample);

    let naive = crate::naive::Naive { docs: &[text], words: false };
    let row = |&(text, count): &(&[u8], u64)| json!({"text": str::from_utf8(text).unwrap(), "count": count});
    let expected: Vec<_> = naive.frequent(40).iter().take(5).map(row).collect();
    for ranks in [0, RANKS[3]] {
        assert_eq!(ask(ranks, "top idx --length 40 --limit 5 --json"), expected);
    }
    assert_eq!(scratch.run(0, "top idx --length 80001").ok(), "");
}
