//! Every page at phone and desktop width. With `SCREENSHOTS=DIR`, each is saved to look at.

use std::path::PathBuf;

use serde_json::json;

use super::{Browser, EMAIL, start};
use crate::demo::process::token_in;
use crate::site::{OLD, PHONE};

/// What is wrong with the page, as a list of words.
const FAULTS: &str = "[
    document.documentElement.scrollWidth > document.documentElement.clientWidth && 'overflows',
    getComputedStyle(document.querySelector('main')).borderRadius == '0px' && 'is unstyled',
    document.querySelectorAll('h1').length != 1 && 'has no one heading',
    ...[...document.querySelectorAll('input')].filter(i => i.offsetParent && !i.labels.length).map(i => i.name + ' has no label'),
    ...[...document.querySelectorAll('[aria-describedby]')].filter(i => !document.getElementById(i.getAttribute('aria-describedby'))).map(i => i.name + ' has no description'),
].filter(Boolean)";

async fn inspect(browser: &Browser, name: &str) {
    let folder = std::env::var_os("SCREENSHOTS").map(PathBuf::from);
    for (device, width) in [("phone", 320), ("desktop", 1100)] {
        let size =
            json!({ "width": width, "height": 720, "deviceScaleFactor": 1, "mobile": width < 600 });
        browser.devtools("Emulation.setDeviceMetricsOverride", size).await;
        assert_eq!(browser.evaluate(FAULTS).await, json!([]), "{name} on a {device}");
        let Some(folder) = &folder else { continue };
        std::fs::create_dir_all(folder).unwrap();
        for scheme in ["light", "dark"] {
            let media =
                json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] });
            browser.devtools("Emulation.setEmulatedMedia", media).await;
            let path = folder.join(format!("{name}-{device}-{scheme}.png"));
            std::fs::write(path, browser.screenshot().await).unwrap();
        }
    }
}

#[tokio::test]
#[ignore = "needs Chromium: run scripts/test-all"]
async fn every_page_fits_the_screen_and_labels_its_fields() {
    let (demo, _folder) = start("code.resend_gap = '0s'").await;
    demo.post("/auth/forgot-password", json!({ "identifier": EMAIL })).send().await.ok();
    let link = format!("reset?token={}&", token_in(&demo.letter(0).await));
    let browser = Browser::open(demo.address, true).await;
    for page in ["login", "mailbox"] {
        browser.visit(&format!("/{page}")).await;
        inspect(&browser, page).await;
    }
    for language in ["en", "ar", "de"] {
        let open = async |path: &str, name: &str| {
            browser.visit(&format!("/auth/{path}lang={language}")).await;
            inspect(&browser, &format!("{language}-{name}")).await;
        };
        let submit = async |text: &str, name: &str| {
            let fill = format!(
                "document.querySelectorAll('input[required]').forEach(i => i.value = '{text}')"
            );
            browser.evaluate(&fill).await;
            browser.leaving(browser.click("//button[@type='submit']")).await;
            inspect(&browser, &format!("{language}-{name}")).await;
        };
        for (path, name) in [
            ("forgot?", "forgot"),
            ("sent?", "sent"),
            ("reset?", "code"),
            ("reset?token=x&", "dead"),
            ("done?after=reset&", "done"),
            (&link, "reset"),
        ] {
            open(path, name).await;
        }
        submit("qwerty", "refused").await;
        browser.sign_in(EMAIL, OLD).await;
        open("change?", "change").await;
        browser.visit("/login").await;
        browser.press("Continue as a guest").await;
        open("set?", "set").await;
        open("set-phone?", "phone").await;
        submit(PHONE, "phone-code").await;
    }
}
