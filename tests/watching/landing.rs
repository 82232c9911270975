//! The page as someone sees it who was woken by an alert: on a phone, and behind a proxy.

use std::{
    io::{self, BufRead, BufReader, Write},
    net::{TcpListener, TcpStream},
    thread,
};

use serde_json::json;

use crate::{
    browser::Browser,
    orders::{ACCOUNT, CUSTOMER, Orders, RULES, USUAL},
    support::{Broker, Site},
};

const PHONE: u32 = 375;
const PREFIX: &str = "/ops/presume";

/// Serves `upstream` under `PREFIX` and nowhere else, until the tests end. Returns its address.
fn proxy(upstream: String) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let forward = |mut client: TcpStream, upstream: String| -> io::Result<()> {
        let mut lines = BufReader::new(&client).lines().map_while(Result::ok);
        let request = lines.next().unwrap_or_default();
        lines.take_while(|header| !header.is_empty()).for_each(drop);
        let Some(rest) = request.strip_prefix(&format!("GET {PREFIX}/")) else {
            return client.write_all(b"HTTP/1.1 404 Not Found\r\n\r\n");
        };
        let mut server = TcpStream::connect(upstream)?;
        write!(server, "GET /{rest}\r\nHost: localhost\r\n\r\n")?;
        io::copy(&mut server, &mut client).map(drop)
    };
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let upstream = upstream.clone();
            thread::spawn(move || forward(client, upstream));
        }
    });
    address
}

#[track_caller]
fn assert_fits_phone(browser: &Browser) {
    assert_eq!(
        browser.cut_off("main :is(section, h2, .key, .what, dd, svg .label)", PHONE),
        json!([])
    );
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth"), PHONE);
}

#[test]
fn an_alerts_link_tells_what_became_of_the_entity() {
    let site = Site::new(Broker::shared(), 1, RULES);
    let mut orders = Orders::history(&site);
    let stuck = "eu west/4f1c2a9e0b7d4c3e8a5f6b2d1e0c9a8b7f6e5d4c+&é";
    orders.add(stuck, "placed");
    orders.add("slow", "placed");
    orders.add("lost", "placed");
    orders.add("lost", "closed");
    orders.write(60);
    let mut daemon = site.run(&[]);
    let browser = Browser::start();
    browser.become_phone(PHONE);
    let open = |address: &str, key: &str| {
        let key = String::from_iter(form_urlencoded::byte_serialize(key.as_bytes()));
        browser.open(address, &format!("{PREFIX}/?monitor=shipped&key={key}"));
    };

    let address = proxy(daemon.address());
    browser.open(&address, &format!("{PREFIX}/"));
    browser.await_text("#alerts h2", "Firing alerts (3)");
    assert_eq!(browser.texts("#alerts .key"), [stuck, "lost", "slow"]);
    browser.await_text("#violations", "lost has ended after waiting 1s in vain for shipped");
    assert_fits_phone(&browser);
    browser.follow(".tile.false");
    browser.await_text("#found .key", "lost");
    assert_fits_phone(&browser);

    open(&address, "slow");
    browser.await_text(".firing", "Alert firing");
    orders.add("slow", "shipped");
    orders.add("slow", "closed");
    orders.write(1);
    browser.await_text(".lead", "Has recovered: it got shipped after 1h10m");
    browser.await_text("#found", "No alert is firing for it. It has no open wait");
    assert_eq!(browser.complaints(), json!([]));

    for is_restarted in [false, true] {
        if is_restarted {
            daemon.stop();
            daemon = site.run(&[]);
        }
        let address = proxy(daemon.address());
        open(&address, stuck);
        browser.await_text(".lead", "for shipped since placed");
        assert_eq!(browser.texts("#found h2"), [stuck]);
        browser.await_text(".firing", &format!("Order {stuck} of {CUSTOMER} has not shipped"));
        assert_eq!(
            browser.evaluate("document.querySelector('.firing a').href"),
            "https://wiki.example.com/orders"
        );
        let facts = browser.texts("dd");
        let origin = format!("{} partition 0 offset {}", site.input, 6 * USUAL);
        for wanted in ["shippedmsg matches /shipped/", &origin, CUSTOMER, &ACCOUNT.to_string()] {
            assert!(facts.iter().any(|it| it == wanted), "{wanted} in {facts:?}");
        }
        browser.await_text("dt", "Last seen");
        browser
            .await_text(".standing", "waits with kind express in the history. Half took up to 2s");
        browser.await_text(".standing .waited", "this wait 1h");
        assert_eq!(browser.texts("main :is(img, script, .rule b)"), [""; 0]);
        assert_fits_phone(&browser);

        // After the restart, only its alert tells of it.
        open(&address, "lost");
        browser.await_text(".lead", "Has ended after waiting 1s in vain for shipped");
        browser.await_text(".firing", "Order lost of");
        browser.await_text("dd", &format!("offset {}", 6 * USUAL + 2));
        assert_fits_phone(&browser);
    }

    browser.open(&daemon.address(), "/?monitor=renamed&key=lost");
    browser.await_text("#offline", "There is no monitor renamed");
    browser.follow("#offline a");
    browser.await_text("#found h2", "lost");
}

#[test]
fn an_entitys_page_shows_its_values_and_that_a_listed_one_was_never_seen() {
    let rules = "source: { lateness: 0s }\nmonitors:
  - { name: logins, propositions: &failed { failed: { e: failed } }, never: failures > 1,
      values: { failures: { count: failed, over: 1h } } }
  - { name: hosts, key: { field: host, fold: true }, entities: [DB-1], propositions: *failed, after: due,
      expect: failed, schedule: { due: '0 0 29 2 *' } }";
    let site = Site::new(Broker::shared(), 1, rules);
    let line = json!({ "ts": crate::support::now(), "e": "failed" }).to_string();
    site.write([(0, &*line), (0, &*line)]);
    let daemon = site.run(&[]);
    site.await_events(1);
    let browser = Browser::start();
    browser.open(&daemon.address(), "/?monitor=logins&key=");
    browser.await_text(".values", "2 · the number of failed in 1h");
    assert_eq!(browser.texts(".entity h2"), ["logins"]);
    browser.search("Db-1");
    browser.await_text(".entity .rule", "due ticks at 0 0 29 2 * in UTC");
    browser.await_text(".entity dl", "Never");
    assert_eq!(browser.complaints(), json!([]));
}
