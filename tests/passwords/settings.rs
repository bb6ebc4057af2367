//! `[policy]` and `[hashing]`, and the policy's description.

use password_flows::Config;
use password_flows::config::PolicyConfig;
use serde_json::json;

use crate::site::{GOOD, Site};

fn load(toml: &str) -> PolicyConfig {
    toml::from_str::<Config>(toml).unwrap().policy
}

#[test]
fn a_preset_gives_its_values_and_keys_override_them_in_any_order() {
    assert_eq!(load("[policy]"), PolicyConfig::default());
    assert_eq!(load("policy.preset = 'nist'").min_length, 15);
    assert_eq!(load("policy.preset = 'composition'"), PolicyConfig::composition());
    let policy = load("[policy]\nrequire_special = false\npreset = 'composition'\nhistory = 3");
    assert_eq!((policy.min_length, policy.history), (8, 3));
    assert!(policy.require_digit && !policy.require_special);
}

#[test]
fn unknown_keys_and_presets_are_refused_by_name() {
    for (toml, name) in [
        ("policy.min_lenght = 9", "min_lenght"),
        ("policy.preset = 'strict'", "composition"),
        ("hashing.pepper = 'x'", "pepper"),
    ] {
        let error = toml::from_str::<Config>(toml).unwrap_err();
        assert!(error.message().contains(name), "{error}");
    }
}

#[test]
fn a_config_loads_back_equal() {
    let every_key = "[policy]\npreset = 'composition'\nmax_length = 64\nhistory = 2\n\
        pattern = '.+'\nblock_common = false\nblock_user_info = false\nblocklist_file = 'a.txt'\n\
        min_strength = 3\nbreach_threshold = 5\nbreach_outage = 'closed'\n[hashing]\nthreads = 3";
    for text in ["", "policy.preset = 'nist'", every_key] {
        let config: Config = toml::from_str(text).unwrap();
        assert_eq!(config, toml::from_str(&toml::to_string(&config).unwrap()).unwrap());
        assert_eq!(config, serde_json::from_value(json!(config)).unwrap());
    }
}

#[test]
fn a_value_that_cannot_work_is_refused_by_its_name() {
    for line in [
        "policy.min_length = 7",
        "policy.max_length = 11",
        "policy.history = 25",
        "policy.min_strength = 5",
        "policy.breach_threshold = 0",
        "policy.pattern = '(?=.*x)'",
        "policy.pattern = 'a)|(b'",
        "hashing.memory_kib = 0",
        "hashing.iterations = 1",
        "hashing.iterations = 1000",
        "hashing.parallelism = 0",
        "hashing.queue = 0",
        "hashing.threads = 5000",
    ] {
        assert_eq!(Site::refusal(line).setting(), line.split(' ').next().unwrap());
    }
}

#[cfg(not(feature = "regex"))]
#[test]
fn a_pattern_without_its_feature_names_the_feature() {
    assert!(Site::refusal("policy.pattern = '.+'").to_string().contains("`regex` feature"));
}

#[cfg(not(feature = "zxcvbn"))]
#[test]
fn a_strength_without_its_feature_names_the_feature() {
    assert!(Site::refusal("policy.min_strength = 3").to_string().contains("`zxcvbn` feature"));
}

#[tokio::test]
async fn the_policy_is_swapped_while_running_unless_the_new_one_is_refused() {
    let site = Site::new("");
    let mut config = site.flows.config();
    config.policy.min_length = 30;
    site.flows.reconfigure(config.clone()).unwrap();
    config.policy.min_length = 1;
    site.flows.reconfigure(config).unwrap_err();
    assert_eq!(site.judge(GOOD).await, ["too_short"]);
    assert_eq!(site.flows.password_policy().min_length(), 30);
}

#[test]
fn the_policy_describes_itself() {
    let policy =
        Site::new("policy = { preset = 'composition', history = 3 }").flows.password_policy();
    assert_eq!(
        policy.password_rules(),
        "minlength: 8; maxlength: 256; required: upper; required: lower; required: digit; \
         required: special; allowed: unicode;"
    );
    let json = json!(policy);
    assert_eq!((&json["min_length"], &json["max_length"]), (&json!(8), &json!(256)));
    assert_eq!(json["passwordrules"], policy.password_rules());
    assert_eq!(
        json["requirements"][0],
        json!({"code": "too_short", "message": "Use at least 8 characters.", "min": 8})
    );
    assert_eq!(json["requirements"][8]["history"], 3);

    let plain = Site::new("policy.block_user_info = false").flows.password_policy().requirements();
    let codes = Vec::from_iter(plain.iter().map(|reason| reason.code()));
    assert_eq!(codes, ["too_short", "too_long", "blocklisted"]);
}
