//! The rules.

use password_flows::policy::{PasswordRule, Reason};
use password_flows::{BoxError, Error, User, async_trait};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use unicode_normalization::UnicodeNormalization;

use crate::site::{GOOD, OTHER, Site, codes};

const PASSES: [&str; 0] = [];

#[tokio::test]
async fn length_is_counted_in_characters_after_normalising() {
    let site = Site::new("policy.max_length = 13");
    assert_eq!(site.judge("🔑🌷🚢🌿").await, ["too_short"]);
    assert_eq!(site.judge(&"e\u{301}".repeat(11)).await, ["too_short"]);
    assert_eq!(site.judge(&"e\u{301}".repeat(12)).await, PASSES);
    assert_eq!(site.judge(&"e\u{301}".repeat(13)).await, PASSES);
    assert_eq!(site.judge(&"e\u{301}".repeat(14)).await, ["too_long"]);
}

#[tokio::test]
async fn every_failed_rule_comes_back_at_once_with_its_parameters() {
    let site = Site::with("policy.preset = 'composition'", |builder| {
        builder.rule_fn(|_, user| Some(Reason::custom("never", format!("No, {}.", user.id()))))
    });
    let Err(Error::WeakPassword(weak)) = site.hash("ann").await else { panic!() };
    assert!(matches!(weak.reasons()[0], Reason::TooShort { min: 8, .. }));
    assert!(weak.to_string().ends_with(" No, 1."));
    assert_eq!(
        site.judge("ann").await.join(" "),
        "too_short missing_uppercase missing_digit missing_special blocklisted \
         contains_user_info never"
    );
}

#[tokio::test]
async fn composition_holds_in_any_script() {
    let site = Site::new("policy.preset = 'composition'");
    for good in ["Tulip-harb0r", "Жёлтый«кот٣", "Ωμέγα、λόγος७", "Tulip harb0r"]
    {
        assert_eq!(site.judge(good).await, PASSES, "{good}");
    }
    for (password, missing) in [
        ("жёлтый-кот-7", "missing_uppercase"),
        ("密码-tulip-77", "missing_uppercase"),
        ("ЖЁЛТЫЙ-КОТ-7", "missing_lowercase"),
        ("Tulip-harbor½", "missing_digit"),
        ("Tulip7密码हिन्दी", "missing_special"),
        ("Tulip7harbor\u{200b}\u{200d}\0", "missing_special"),
    ] {
        assert_eq!(site.judge(password).await, [missing], "{password}");
    }
}

#[tokio::test]
async fn the_common_list_holds_without_regard_to_case() {
    let site = Site::new("policy.min_length = 8");
    // The last three are on the list only in mixed case.
    for common in [
        "password1234",
        "ｐａｓｓｗｏｒｄ",
        " sunshine ",
        "SuperManBoy",
        "g00dPa$$w0rD",
        "CrowBird",
    ] {
        for typed in [common.to_owned(), common.to_lowercase(), common.to_uppercase()] {
            assert_eq!(site.judge(&typed).await, ["blocklisted"], "{typed}");
        }
    }
    assert_eq!(site.judge("my password is a tulip").await, PASSES);
    assert_eq!(Site::new("policy.block_common = false").judge("password1234").await, PASSES);
}

#[tokio::test]
async fn passwords_built_from_details_are_refused_but_not_those_that_contain_one_by_chance() {
    let toml = "messages.site_name = 'Paper Trail'\n[policy]\nmin_length = 8\nblock_common = false";
    let user = User::signing_up()
        .with_name("José Ann Moss 李")
        .with_username("dragonfly77")
        .with_email("j.williams+news@initech.example", false)
        .with_phone("+46 70 123 45 67", false);
    let (site, lax) = (Site::new(toml), Site::new(&format!("{toml}\nblock_user_info = false")));
    for built in [
        "J.Williams+news@initech.example",
        "williams19851985",
        "JoseMoss2024!",
        "moss-moss-moss-moss-moss",
        "W1ll14m$-2024",
        "my-dragonfly77",
        "Initech#2024",
        "070-123 45 67",
        "tel+46701234567",
        "papertrail123",
        "i-love-paper-trail",
        "bookworm-2024!",
        "李19850412",
    ] {
        let judged = codes(site.flows.hash_new_password(built, &user).await);
        assert_eq!(judged, ["contains_user_info"], "{built}");
        lax.flows.hash_new_password(built, &user).await.unwrap();
    }
    for own in [
        GOOD,
        "Planning#42x",
        "the canner plans a banner",
        "williams fed nine purple geese",
        "839201746655102938",
    ] {
        assert_eq!(codes(site.flows.hash_new_password(own, &user).await), PASSES, "{own}");
    }
}

struct Directory;

#[async_trait]
impl PasswordRule for Directory {
    async fn check(&self, password: &str, _: &User) -> Result<Option<Reason>, BoxError> {
        tokio::task::yield_now().await;
        match password {
            GOOD => Ok(self.requirement()),
            OTHER => Ok(None),
            _ => Err("the directory is down".into()),
        }
    }

    fn requirement(&self) -> Option<Reason> {
        Some(Reason::custom("in_directory", "Do not reuse your office password."))
    }
}

#[tokio::test]
async fn an_async_rule_refuses_passes_fails_and_is_described() {
    let site = Site::with("", |builder| builder.rule(Directory));
    assert_eq!(site.judge(GOOD).await, ["in_directory"]);
    assert_eq!(site.judge(OTHER).await, PASSES);
    assert!(matches!(site.hash("something else again").await, Err(Error::Unavailable(_))));
    assert_eq!(site.flows.password_policy().requirements().pop(), Directory.requirement());
}

#[tokio::test]
async fn a_huge_password_is_refused_before_any_rule_or_hash() {
    let site = Site::with("", |builder| builder.rule(Directory));
    let huge = "a".repeat(1 << 20);
    assert_eq!(site.judge(&huge).await, ["too_long"]);
    assert_eq!(site.judge(&huge[..257]).await, ["too_long"]);
    // Reading this hash would be another error.
    assert_eq!(site.store("damaged").sign_in(&huge).await, "invalid_credentials");
    assert!(matches!(site.change(&huge, OTHER).await, Err(Error::InvalidCredentials)));
}

#[tokio::test]
async fn history_refuses_the_last_n_and_no_more() {
    let site = Site::new("policy.history = 2");
    let password = |n| format!("{GOOD}-{n}");
    for n in 0..4 {
        site.reset(&password(n)).await.unwrap();
    }
    assert!(matches!(site.reset(&password(3)).await, Err(Error::SamePassword)));
    assert_eq!(codes(site.reset(&password(2)).await), ["recently_used"]);
    assert_eq!(codes(site.change(&password(3), &password(1)).await), ["recently_used"]);
    site.reset(&password(0)).await.unwrap();
}

#[tokio::test]
async fn equivalent_spellings_are_judged_alike_and_are_one_password() {
    let site = Site::new("policy.preset = 'composition'");
    let letters =
        Vec::from_iter("aZ7- éÅ\u{212b}\u{301}\u{323}ßİﬁ한\u{1112}\u{1161}ǆ🔑\u{fdfa}\0".chars());
    let (mut rng, mut accepted) = (StdRng::seed_from_u64(1), 0);
    for _ in 0..300 {
        let length = rng.random_range(0..40);
        let typed: String =
            (0..length).map(|_| letters[rng.random_range(0..letters.len())]).collect();
        let (nfc, nfd): (String, String) = (typed.nfc().collect(), typed.nfd().collect());
        assert_eq!(site.judge(&nfc).await, site.judge(&nfd).await, "{typed:?}");
        let Ok(hash) = site.hash(&typed).await else { continue };
        accepted += 1;
        site.store(&hash);
        assert_eq!([site.sign_in(&nfc).await, site.sign_in(&nfd).await], ["ok"; 2], "{typed:?}");
        assert_eq!(site.sign_in(&format!("{typed} ")).await, "invalid_credentials");
        assert_eq!(site.stored(), hash);
    }
    assert!(accepted > 50, "{accepted}");
}

#[cfg(feature = "regex")]
#[tokio::test]
async fn the_pattern_must_match_the_whole_password() {
    let site = Site::new("policy.pattern = '[a-z-]+|[a-z-]+[0-9][a-z-]+'");
    assert_eq!(site.judge(GOOD).await, PASSES);
    for wrong in ["tulip-harbor-9-moss\n", "Xtulip-harbor-9-moss", "tulip-harbor-99-moss"] {
        assert_eq!(site.judge(wrong).await, ["invalid_pattern"], "{wrong}");
    }
}

#[cfg(feature = "zxcvbn")]
#[tokio::test]
async fn the_strength_score_is_reported_and_knows_the_user() {
    let site = Site::new("policy = { min_strength = 3, block_user_info = false }");
    assert_eq!(site.judge(GOOD).await, PASSES);
    let Err(Error::WeakPassword(weak)) = site.hash(&"ab".repeat(11)).await else { panic!() };
    assert!(matches!(weak.reasons(), [Reason::TooGuessable { score: 0, min: 3, .. }]));

    let user = User::signing_up().with_username("zvrkqplmwxty");
    assert_eq!(site.judge("zvrkqplmwxty").await, PASSES);
    assert_eq!(codes(site.flows.hash_new_password("zvrkqplmwxty", &user).await), ["too_guessable"]);
}
