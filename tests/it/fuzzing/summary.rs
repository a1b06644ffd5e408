//! What a campaign says of the code that it did not test.

use super::{FUZZ_HC05, on_hc05};

#[test]
fn a_stuck_search_says_where_and_what_would_help() {
    let folder = on_hc05(&format!(" brset 3,$00,done\n{}", " inca\n".repeat(50)));
    let ran = folder.run(&format!("{FUZZ_HC05} --runs 500")).exits(0);
    // 9 instructions lead to the body, whose first and last run.
    ran.says("reached 11 of 61").says("stuck").says("(body) hides 50").says("--input ports");
    let page = folder.text("out/coverage.html");
    assert!(page.contains("Blocking branches") && page.contains("2 of 52"), "{page}");
    let link = page.split("href=\"").find(|rest| rest.starts_with("corpus/")).unwrap();
    assert!(folder.path("out").join(link.split('"').next().unwrap()).is_file());
}

#[test]
fn code_behind_a_jump_table_counts() {
    let hidden = format!(" rts\n{} rts\n", " ldx #$80\n stx $90\n".repeat(20));
    let folder = on_hc05(&format!("{hidden} fcb 0,0,0"));
    folder
        .run(&format!("{FUZZ_HC05} --runs 100"))
        .exits(0)
        .says("reached 10 of 51")
        .says("computed jump");
}

#[test]
fn what_is_excused_is_listed() {
    let folder = on_hc05("");
    folder.write("a.asm", folder.text("a.asm").replace("start rsp", "start sta $0800"));
    folder
        .run(&format!("{FUZZ_HC05} --runs 0"))
        .exits(0)
        .says("excused: write to ROM address $0800");
    assert_eq!(folder.json("out/report.json")["excused"].as_array().unwrap().len(), 1);
}

#[test]
fn a_boot_that_is_too_long_names_the_option() {
    let folder = on_hc05("");
    let delay =
        "start lda #200\n sta $50\nwarm decx\n bne warm\n deca\n bne warm\n dec $50\n bne warm";
    folder.write("a.asm", folder.text("a.asm").replace("start rsp", delay));
    folder.run(FUZZ_HC05).exits(2).says("--hang-cycles");
}
