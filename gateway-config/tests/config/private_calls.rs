use crate::site::site;

#[test]
fn a_rule_for_automatic_answer_is_checked() {
    site().add("[[auto_answer]]\n»from = []").fails("is empty", "remove the key");
    site().add("[[auto_answer]]\n»call_types = ['operatoin']").fails("operatoin", "`operation`");
    site().add("[private_calls]\n»ring_time = '3min'").fails("out of range", "1s");
}

#[test]
fn a_rule_keeps_its_call_type_when_a_reload_reorders_the_table() {
    let row = |name, priority| format!("[[call_type]]\nname = '{name}'\npriority = {priority}\n");
    let old = site().add(&(row("shunting", 5) + &row("catering", 6))).load();
    let rule = "[[auto_answer]]\ncall_types = ['catering']";
    let (new, _) = old.followed_by(site().add(&(row("catering", 6) + rule)).load());
    let call_type = new.private_calls.auto_answer[0].call_types[0];
    assert_eq!(new.call_table[call_type].name, "catering");
}
