//! `[[group]]` and `[[user]]`.

use gateway_config::{LinkId, ZoneId};

use crate::site::{Site, site};

/// One more group in each of these zones.
fn with_zones(zones: &[&str]) -> Site {
    zones.iter().enumerate().fold(site(), |site, (n, zone)| {
        site.add(&format!(
            "[[group]]\nname = 'g{n}'\nzone = '{zone}'\nlegs.frmcs = 'sip:g{n}@a.example'"
        ))
    })
}

#[test]
fn a_dangling_name_gets_the_nearest_right_one() {
    site().replace("{ frmcs", "{ »frmsc").fails("no link is named `frmsc`", "`frmcs`?");
    site().group("»home = 'P25'").fails("no link is named `P25`", "`p25`?");
    site().group("»home = 'gatway'").fails("no link is named `gatway`", "`gateway`?");
    site().group("»call_type = 'control_safety'").fails("no call type is", "`control-safety`?");
    site().group("»call_type = 'urgent'").fails("`urgent`", "choose from `operation-emergency`");
}

#[test]
fn legs_follow_the_order_of_the_links() {
    let config = site()
        .add("[[group]]\nname = 'b'\nlegs = { p25 = 'abcde0020002', frmcs = 'sip:b@c' }")
        .load();
    let links: Vec<_> = config.groups[1].legs.iter().map(|leg| leg.link).collect();
    assert_eq!(links, [LinkId(0), LinkId(1)]);
}

#[test]
fn a_leg_has_the_form_of_its_link() {
    site().replace("abcde0020001", "»4711").fails("12 hex digits and has 4", "WACN");
    site().replace("abcde0020001", "»abcde0020000").fails("group 0000", "0001 to ffff");
    site().replace("sip:crew@", "»sip:crew 1@").fails("' ' is not allowed", "sip:name@");
    site().add("[[group]]\nname = 'b'\n»legs = {}").fails("`legs` is empty", "each link");
}

#[test]
fn groups_share_neither_name_nor_address() {
    let second = |lines: &str| site().add(&format!("[[group]]\n{lines}"));
    second("»name = 'crew'\nlegs.frmcs = 'sip:b@c'").fails("already a [[group]]", "line 19");
    second("name = 'b'\n»legs.frmcs = 'SIP:crew@IWF.rail.example'")
        .fails("sip:crew@iwf.rail.example is in two groups on link `frmcs`", "line 20");
}

#[test]
fn the_home_is_the_gateway_or_a_link_with_a_leg() {
    assert_eq!(site().group("home = 'gateway'").load().groups[0].home, None);
    assert_eq!(site().group("home = 'p25'").load().groups[0].home, Some(LinkId(1)));
    site()
        .add("[[group]]\nname = 'b'\n»home = 'p25'\nlegs.frmcs = 'sip:b@c'")
        .fails("has no leg", "add that link to `legs`");
}

#[test]
fn members_need_an_mcptt_leg_that_the_gateway_controls() {
    site().group("home = 'p25'\nmembers = ['sip:a@b']").load();
    site()
        .group("home = 'frmcs'\n»members = ['sip:a@b']")
        .fails("needs an mcptt leg", "home system");
    site().group("»members = ['sip:a@b', 'sip:a@B']").warns("listed twice", "remove one");
}

#[test]
fn a_lone_radio_leg_is_a_warning() {
    site()
        .add("[[group]]\nname = 'b'\n»legs = { p25 = 'abcde0020002' }")
        .warns("only one radio leg", "another link");
}

#[test]
fn groups_that_name_one_zone_share_its_id() {
    let config = with_zones(&["north", "south", "north"]).load();
    let zones: Vec<_> = config.groups.iter().map(|group| group.zone).collect();
    assert_eq!(zones, [None, Some(ZoneId(0)), Some(ZoneId(1)), Some(ZoneId(0))]);
}

#[test]
fn both_encodings_of_an_accent_name_one_zone() {
    let config = with_zones(&["d\u{e9}p\u{f4}t", "de\u{301}po\u{302}t"]).load();
    assert_eq!(config.groups[1].zone, config.groups[2].zone);
}

#[test]
fn a_lone_zone_that_nearly_matches_another_is_a_warning() {
    for misspelt in ["»trian-4711", "»Train_4711", "»trin-4711", "»trein-4711"] {
        with_zones(&[misspelt, "train-4711", "train-4711"]).warns("no other group", "`train-4711`");
    }
}

#[test]
fn zones_that_differ_on_purpose_are_left_alone() {
    with_zones(&["train-4711", "train-4712", "yard-a", "yard-b", "east", "west"]).load();
}

#[test]
fn user_identities_must_be_unique() {
    let two = |a: &str, b: &str| site().add(&format!("[[user]]\n{a}\n[[user]]\n»{b}"));
    site().add("»[[user]]\nname = 'Ann'").fails("needs an identity", "`mcptt`, `p25`");
    two("mcptt = 'sip:a@b'", "mcptt = '<sip:a@B>'").fails("belongs to two users", "line 23");
    two("p25 = 'abcde002000001'", "p25 = 'ABCDE002000001'").fails("two users", "line 23");
    site().add("[[user]]\n»p25 = '001771'").fails("14 hex digits and has 6", "WACN");
}

#[test]
fn a_user_inside_the_unit_pool_is_a_warning() {
    site()
        .issi("unit_pool = 'f00000-f0ffff'")
        .add("[[user]]\n»p25 = 'abcde002f00001'")
        .warns("in the `unit_pool` of link `p25`", "outside the pool");
}

#[test]
fn a_group_defaults_to_one_talker_and_no_first_permission() {
    let floor = |keys| {
        let group = site().group(keys).load().groups.remove(0);
        (group.talkers.get(), group.first_permission.map(|it| it.as_secs()))
    };
    assert_eq!(floor(""), (1, None));
    assert_eq!(floor("talkers = 3\nfirst_permission = '5s'"), (3, Some(5)));
    assert_eq!(floor("first_permission = 'off'"), (1, None));
    site().group("»talkers = 0").fails("talkers", "from 1 to 8");
}

#[test]
fn only_a_group_whose_home_is_on_mcptt_has_a_controlling_psi() {
    site().group("»controlling_psi = 'sip:cf@b'").fails("needs an mcptt link", "set `home`");
}

#[test]
fn a_user_without_a_role_has_the_one_that_the_model_names() {
    let users = site().add("[[user]]\ntetra = 1001").load().users;
    assert_eq!(users[0].role, gateway_config::MOBILE);
}
