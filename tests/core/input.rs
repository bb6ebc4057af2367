use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use password_flows::IdentifierKind::{Email, Phone, Username};
use password_flows::policy::{PasswordRule, Reason};
use password_flows::{BoxError, Error, User, async_trait};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::support::*;

#[tokio::test]
async fn every_usual_spelling_reads_as_the_clean_form() {
    let world = World::new().await;
    for (kind, clean, spellings) in [
        (
            Email,
            ANN,
            &[" Ann@Example.COM\r\n", "\u{feff}ann@example.com\u{200e}", "ann\u{ff20}example.com"]
                [..],
        ),
        (
            Email,
            "o'neil+tag@xn--bcher-kva.example",
            &["O'Neil+tag@BÜCHER.example", "o'neil+tag@bu\u{308}cher.example"],
        ),
        (Email, "åsa@example.com", &["ÅSA@example.com", "a\u{30a}sa@example.com"]),
        (
            Phone,
            ANN_PHONE,
            &[
                "+46 70-174 06 05",
                "0046 70.174.0605",
                "011 46 701740605",
                "+46 (0)70 174 06 05",
                "(+46) 70/1740605",
            ],
        ),
        (
            Phone,
            ANN_PHONE,
            &[
                "＋４６７０１７４０６０５",
                "+٤٦٧٠١٧٤٠٦٠٥",
                "\u{202a}+46\u{a0}70\u{2011}1740605\u{202c}",
            ],
        ),
        (Username, "ann.lee_7", &[" Ann.Lee_7 "]),
        (Username, "7of9", &["7OF9"]),
        (Username, "οδοσ", &["ΟΔΟΣ"]),
    ] {
        for typed in spellings {
            let read = world.flows.read_identifier(typed).unwrap();
            assert_eq!((read.kind(), read.as_str()), (kind, clean), "{typed:?}");
        }
    }
}

#[tokio::test]
async fn what_is_no_identifier_says_why() {
    let world = World::new().await;
    let long = format!("{}@example.com", "a".repeat(309));
    assert!(world.flows.read_identifier(&long[1..]).is_ok());
    for (kind, code, texts) in [
        (Username, "empty", &["", " \t"][..]),
        (Email, "too_long", &[&long, &format!("{}@example.com", "İ".repeat(150))]),
        (
            Email,
            "several",
            &[
                "a@example.com,b@example.com",
                "a@example.com; b",
                "a@example.com b@example.com",
                "a@example.com\nBcc: b",
            ],
        ),
        (
            Email,
            "malformed_email",
            &[
                "@example.com",
                "ann@",
                "ann@example",
                "ann@example..com",
                "ann@@example.com",
                "ann@-a.com",
                "ann@a-.com",
            ],
        ),
        (
            Email,
            "malformed_email",
            &[
                "a nn@example.com",
                "Ann <ann@example.com>",
                "mailto:ann@example.com",
                "ann@exa mple.com",
            ],
        ),
        (Phone, "no_country_code", &["070-174 06 05", "0113 496 0000", "2025550123"]),
        (
            Phone,
            "malformed_phone",
            &[
                "+",
                "+461234",
                "+0461234567",
                "+4670174060512345",
                "+46 70 CALL ME",
                "++46701740605",
            ],
        ),
        (Username, "malformed_username", &["ann lee", "<script>", "a\u{200b}nn"]),
    ] {
        for typed in texts {
            match world.flows.request_reset(typed, &ctx()).await {
                Err(Error::InvalidIdentifier(why)) => {
                    assert_eq!((why.looked_like(), why.code()), (kind, code), "{typed:?}")
                }
                other => panic!("{typed:?} gave {other:?}"),
            }
        }
    }
    assert_eq!(world.store.usage().throttles, 0);
}

#[cfg(feature = "national-phone")]
#[tokio::test]
async fn a_default_region_lets_national_numbers_be_read() {
    let world = World::with(|config| config.phone.default_region = Some("se".into())).await;
    for typed in ["070-174 06 05", "0046701740605", "+46701740605"] {
        assert_eq!(world.flows.read_identifier(typed).unwrap().as_str(), ANN_PHONE);
    }
    assert_eq!(world.flows.read_identifier("001 202 555 0123").unwrap().as_str(), "+12025550123");
    assert_eq!(code_of(world.flows.read_identifier("07")), "invalid_identifier");
}

#[tokio::test]
async fn both_spellings_of_an_international_address_are_one_account() {
    let spellings =
        ["Åsa@bücher.example", "åsa@xn--bcher-kva.example", "a\u{30a}sa@bu\u{308}cher.example"];
    for stored in spellings {
        for typed in spellings {
            let world = World::new().await;
            world.update("ann", |user| user.with_email(stored, true));
            assert_eq!(recipients(&world.request(typed).await), [stored]);
            assert_eq!(
                code_of(world.flows.request_reset(spellings[0], &ctx()).await),
                "rate_limited"
            );
        }
    }
}

#[tokio::test]
async fn reading_any_text_is_stable_and_yields_one_line() {
    let world = World::new().await;
    let pieces = [
        "a",
        "Z",
        "@",
        ".",
        "example.com",
        "+",
        "46",
        "0",
        "00",
        "7017406",
        "(0)",
        " ",
        "\n",
        "é",
        "İ",
        "ß",
        "Σ",
        "\u{301}",
        "\u{37e}",
        "٣",
        "＠",
        "xn--",
        "-",
        "\u{200b}",
        "🔑",
        ",",
    ];
    let mut random = StdRng::seed_from_u64(1);
    let mut accepted = [0; 3];
    for _ in 0..20_000 {
        let typed: String =
            (0..random.random_range(1..6)).map(|_| *pieces.choose(&mut random).unwrap()).collect();
        let Ok(read) = world.flows.read_identifier(&typed) else { continue };
        accepted[[Email, Phone, Username].iter().position(|kind| *kind == read.kind()).unwrap()] +=
            1;
        assert!(
            !read.as_str().contains(|c: char| c.is_whitespace() || c.is_control()),
            "{typed:?}"
        );
        for spelling in read.spellings() {
            assert_eq!(
                world.flows.read_identifier(&spelling).ok().as_ref(),
                Some(&read),
                "{typed:?}"
            );
        }
    }
    assert!(accepted.iter().all(|count| *count > 5), "{accepted:?}");
}

#[tokio::test]
async fn an_accent_is_the_same_however_it_is_encoded() {
    let world = World::new().await;
    Flow::EmailLink.prepare(&world).await.submit("caf\u{e9}-harbor-9-moss").await.unwrap();
    assert!(world.signs_in(ANN, "cafe\u{301}-harbor-9-moss").await);
    let same = world
        .flows
        .change_password("ann", "cafe\u{301}-harbor-9-moss", "caf\u{e9}-harbor-9-moss", &ctx())
        .await;
    assert_eq!(code_of(same), "same_password");
}

#[tokio::test]
async fn the_whole_password_counts() {
    let seventy_two = "abcdefghijklmnopqrstuvwxyz-0123456789-zyxwvutsrqponmlkjihgfedcba-9876543";
    let two_byte: String = ('а'..='я').chain('α'..='δ').collect();
    for (password, near) in [
        (format!("{seventy_two}X"), format!("{seventy_two}Y")),
        (format!("{two_byte}ж"), format!("{two_byte}з")),
        (format!(" {NEW} "), NEW.to_owned()),
        (format!("{NEW}\0tail"), NEW.to_owned()),
    ] {
        let world = World::new().await;
        world.flows.set_password("oz", &password, &ctx()).await.unwrap();
        assert!(world.signs_in(OZ, &password).await && !world.signs_in(OZ, &near).await);
    }
}

#[tokio::test]
async fn length_is_counted_in_characters_on_every_route() {
    for flow in WRITING_FLOWS {
        let world = World::new().await;
        let ready = flow.prepare(&world).await;
        for short in ["123", "🔑🌷⚓🌿", &"e\u{301}".repeat(11)] {
            assert_eq!(reasons_of(ready.submit(short).await)[0], "too_short");
        }
        assert_eq!(reasons_of(ready.submit(&"xy".repeat(129)).await), ["too_long"]);
    }
}

struct Counting(Arc<AtomicUsize>);

#[async_trait]
impl PasswordRule for Counting {
    async fn check(&self, _: &str, _: &User) -> Result<Option<Reason>, BoxError> {
        self.0.fetch_add(1, Ordering::SeqCst);
        Ok(None)
    }
}

#[tokio::test]
async fn a_huge_password_is_refused_before_any_other_work() {
    let huge = "a".repeat(1 << 20);
    for flow in WRITING_FLOWS {
        let checks = Arc::new(AtomicUsize::new(0));
        let world = World::built(|builder, _| builder.rule(Counting(checks.clone()))).await;
        let ready = flow.prepare(&world).await;
        world.probe.take_calls();
        checks.store(0, Ordering::SeqCst);
        assert_eq!(reasons_of(ready.submit(&huge).await), ["too_long"]);
        assert_eq!(
            code_of(world.flows.change_password("ann", &huge, NEW, &ctx()).await),
            "invalid_credentials"
        );
        assert!(!world.signs_in(ANN, &huge).await);
        assert_eq!(
            (world.probe.take_calls(), checks.load(Ordering::SeqCst)),
            (vec!["audit"; 2], 0)
        );
        ready.submit(NEW).await.unwrap();
        assert_eq!(checks.load(Ordering::SeqCst), 1);
    }
}

#[tokio::test]
async fn an_identifier_can_be_held_to_one_kind_and_matched_against_a_user() {
    let world = World::new().await;
    assert_eq!(code_of(world.flows.read_identifier_as(Email, "annlee")), "invalid_identifier");
    let email = world.flows.read_identifier_as(Email, " ANN@example.com").unwrap();
    assert!(email.matches(&world.user("ann").with_email("Ann@Example.com", false)));
    assert!(!email.matches(&world.user("oz").with_username(ANN)));
}

#[tokio::test]
async fn a_username_is_accepted_at_sign_up_only_if_a_flow_can_find_it() {
    let world = World::new().await;
    let at_sign_up = |name| world.flows.read_identifier_as(Username, name);
    for name in ["12345", "555-0100", "١٢٣", "ann@home", "ann＠home", "+ann", "\u{feff}123"] {
        assert_eq!(code_of(at_sign_up(name)), "invalid_identifier", "{name}");
    }
    for name in ["Ann99", "99ann", "ann+1", "ann.lee"] {
        assert_eq!(at_sign_up(name).unwrap(), world.flows.read_identifier(name).unwrap());
    }
}
