use jit68_frontend::Core;

use super::*;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::testing::machine;

fn sample() -> (Machine, Symbols) {
    let source = " ldd #$8001\n ldx #count\ndone bra done\ncount fcb $FE,2,3,4";
    let (mut machine, symbols) = machine(Core::Mc6809, source);
    machine.run(&mut Interpreter, 6);
    (machine, symbols)
}

#[test]
fn values_are_those_of_arithmetic() {
    let (machine, symbols) = sample();
    for (text, value) in [
        ("1 + 2 * 3 - -4", 11),
        ("10 - 3 - 2", 5),
        ("$10 + 0x10 + %11 + 0b1 + 1_000 + 'A'", 1101),
        ("7 % 4 << 2", 12),
        ("a & $80 == $80", 1),
        ("~0 + !5 + !0", 0),
        ("1 / 0 + (1 << 64)", 0),
        ("D", 0x8001),
        ("cc.i + cc.z", 1),
        ("[x + 1] + word[count + 2]", 2 + 0x304),
        ("long[COUNT]", 0xFE02_0304),
        ("pc == done && cycles = 6 && instructions >= 2", 1),
        ("1.5ms + 50d", 1_500 + 50 * 86_400_000_000),
        ("PA0 + pin(pa0)", 2),
    ] {
        assert_eq!(
            Expression::parse(text, &machine, &symbols).unwrap().value(&machine),
            value,
            "{text}"
        );
    }
}

#[test]
fn mistakes_are_explained() {
    let (machine, symbols) = sample();
    for (text, cause) in [
        ("[cuont]", "did you mean `count`?"),
        ("C000", "write $C000"),
        ("w", "not a register"),
        ("1F", "hexadecimal starts with"),
        ("$G", "not a number"),
        ("(1", "expected `)` at the end"),
        ("1 2", "expected an operator at `2`"),
        ("", "expected a value"),
        (&"(".repeat(100_000), "more than 200 terms"),
        (&"a+".repeat(100_000), "more than 200 terms"),
    ] {
        let error = Expression::parse(text, &machine, &symbols).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn inputs_say_when_to_look_again() {
    let (machine, symbols) = sample();
    let parse = |text| Expression::parse(text, &machine, &symbols).unwrap();
    let pins = vec![machine.system.pin("PA0").unwrap()];
    let fixed = Inputs { memory: vec![0x109, 0x10A], pins, ..Inputs::default() };
    assert_eq!(parse("word[count + 1] > 3 || PA0").inputs(&machine), fixed);
    assert!(parse("[[count]]").inputs(&machine).anything);
    assert_eq!(parse("a == 1 && pc == done").only_at(), Some(0x106));
    assert_eq!(parse("a == 1 || pc == done").only_at(), None);
}
