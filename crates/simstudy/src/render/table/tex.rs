//! Any text as LaTeX that needs no package.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

type Names = LazyLock<BTreeMap<char, &'static str>>;

/// Letters, each with the name of its command in mathematics.
static MATHEMATICS: Names = LazyLock::new(|| {
    names(
        "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa λlambda \
    μmu µmu νnu ξxi πpi ρrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi \
    ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega ∆Delta →to ←gets ↔leftrightarrow ↑uparrow ↓downarrow ≤le ≥ge ≠ne ≈approx ≡equiv \
    ∼sim ∝propto ±pm ×times ÷div ·cdot √surd ∞infty ∂partial ∇nabla ∈in ∩cap ∪cup ⊂subset ⊥perp ‖Vert ℓell ′prime †dagger ‡ddagger",
    )
});

/// Letters, each with the name of its command in text.
static TEXT: Names = LazyLock::new(|| {
    names(
        "\\textbackslash ~textasciitilde ^textasciicircum <textless >textgreater |textbar ßss æae ÆAE œoe ŒOE \
    øo ØO łl ŁL ıi …dots –textendash —textemdash ‘textquoteleft ’textquoteright “textquotedblleft ”textquotedblright",
    )
});

/// The Greek letters that are drawn as Latin ones.
static TWINS: Names = LazyLock::new(|| names("οo ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX"));

/// The letters that only the T1 encoding has.
static IN_T1: Names = LazyLock::new(|| {
    names("\"textquotedbl ðdh ÐDH đdj ĐDJ þth ÞTH ŋng ŊNG «guillemotleft »guillemotright")
});

/// Each combining accent, with its command in text and in mathematics.
const ACCENTS: [(char, &str, &str); 13] = [
    ('\u{300}', "`", "grave"),
    ('\u{301}', "'", "acute"),
    ('\u{302}', "^", "hat"),
    ('\u{303}', "~", "tilde"),
    ('\u{304}', "=", "bar"),
    ('\u{306}', "u", "breve"),
    ('\u{307}', ".", "dot"),
    ('\u{308}', "\"", "ddot"),
    ('\u{30a}', "r", "mathring"),
    ('\u{30b}', "H", ""),
    ('\u{30c}', "v", "check"),
    ('\u{323}', "d", ""),
    ('\u{327}', "c", ""),
];
const OGONEK: char = '\u{328}';

/// Begins a choice by the engine: XeLaTeX and LuaLaTeX take any script, and pdfLaTeX gets Latin letters for it.
pub(super) const BY_ENGINE: &str = r"\ifdefined\Umathchar";

fn names(table: &str) -> BTreeMap<char, &str> {
    let pairs = table.split(' ').map(str::chars);
    pairs.filter_map(|mut pair| Some((pair.next()?, pair.as_str()))).collect()
}

/// Each letter with the accents that follow it.
pub(super) fn letters(text: &str) -> impl Iterator<Item = &str> {
    let starts =
        text.char_indices().filter(|&(i, c)| i == 0 || !is_combining_mark(c)).map(|(i, _)| i);
    starts.clone().zip(starts.skip(1).chain([text.len()])).map(|(start, end)| &text[start..end])
}

pub(super) fn escape(text: &str) -> String {
    // Most cells are numbers or plain words.
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b" .,()".contains(&byte)) {
        return text.to_owned();
    }
    let mut escaped = String::new();
    for letter in letters(text) {
        // TeX would join these into a dash, a quotation mark or a Spanish sign.
        if letter == "`" || ["-", "'"].contains(&letter) && escaped.ends_with(letter) {
            escaped += "{}";
        }
        escaped += &known(letter).unwrap_or_else(|| {
            let latin = escape(&transliterated(letter));
            format!(r"{BY_ENGINE} {}\else{{}}{latin}\fi{{}}", guarded(letter))
        });
    }
    escaped
}

/// A letter with TeX's own signs escaped, and all else as it is.
fn guarded(letter: &str) -> String {
    let guard = |c: char| c.is_ascii().then(|| plain(c)).flatten().unwrap_or(c.to_string());
    letter.chars().map(guard).collect()
}

/// A letter in Latin letters.
fn transliterated(letter: &str) -> String {
    crate::base::text::printable(deunicode::deunicode_with_tofu(letter, "?").trim())
}

/// The LaTeX of a letter with its accents; `None` if pdfLaTeX's own fonts cannot draw it.
fn known(letter: &str) -> Option<String> {
    if let [only] = letter.as_bytes() {
        return plain(char::from(*only));
    }
    let mut composed = letter.nfc();
    if let (Some(whole), None) = (composed.next().and_then(plain), composed.next()) {
        return Some(whole);
    }
    let mut parts = letter.nfd();
    let base = parts.next()?;
    let marks = Vec::from_iter(parts);
    let accent = |mark: &char| ACCENTS.iter().find(|accent| accent.0 == *mark);
    if let Some(name) = MATHEMATICS.get(&base) {
        let mut accented = format!("\\{name}");
        for mark in &marks {
            let (_, _, command) = accent(mark).filter(|accent| !accent.2.is_empty())?;
            accented = format!("\\{command}{{{accented}}}");
        }
        return Some(format!("${accented}$"));
    }
    let base =
        plain(base).filter(|base| base.len() == 1 && base.chars().all(char::is_alphabetic))?;
    match marks[..] {
        [OGONEK] => Some(format!(r"{{\fontencoding{{T1}}\selectfont\k{{{base}}}}}")),
        [mark] => Some(format!("\\{}{{{base}}}", accent(&mark)?.1)),
        _ => None,
    }
}

/// The LaTeX of a character that needs no accent.
fn plain(c: char) -> Option<String> {
    let raised = || escape(&c.to_string().nfkd().collect::<String>());
    Some(match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        // After the `\\` that ends a row, these would be read as its options.
        '[' | '*' => format!("{{{c}}}"),
        '−' => "$-$".to_owned(),
        '°' => r"$^\circ$".to_owned(),
        '\u{a0}' => "~".to_owned(),
        '₀'..='₎' | 'ₐ'..='ₓ' | 'ₕ'..='ₜ' | 'ᵢ'..='ᵪ' | 'ⱼ' => {
            format!(r"\textsubscript{{{}}}", raised())
        }
        '¹' | '²' | '³' | '⁰' | 'ⁱ' | '⁴'..='ⁿ' | 'ᵀ' => {
            format!(r"\textsuperscript{{{}}}", raised())
        }
        _ => (TEXT.get(&c).map(|name| format!("\\{name}{{}}")))
            .or_else(|| IN_T1.get(&c).map(|name| format!(r"\UseTextSymbol{{T1}}{{\{name}}}")))
            .or_else(|| c.is_ascii().then(|| c.to_string()))
            .or_else(|| TWINS.get(&c).map(|&twin| twin.to_owned()))
            .or_else(|| MATHEMATICS.get(&c).map(|name| format!("$\\{name}$")))?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letters_become_commands_and_other_scripts_depend_on_the_engine() {
        assert_eq!(escape("λ₁ ≈ έ"), r"$\lambda$\textsubscript{1} $\approx$ $\acute{\varepsilon}$");
        assert_eq!(escape("Dąb"), r"D{\fontencoding{T1}\selectfont\k{a}}b");
        assert_eq!(escape("e\u{301}ü--\\"), r#"\'{e}\"{u}-{}-\textbackslash{}"#);
        assert_eq!(escape("Ж"), r"\ifdefined\Umathchar Ж\else{}Zh\fi{}");
    }
}
