// Cuts a line into coloured pieces, by the TextMate grammar that other editors use.

const grammar = await (await fetch("flow.tmLanguage.json")).json();

// In JavaScript `\w` is ASCII alone. The grammar has it only inside brackets.
const inAnyAlphabet = (pattern) => pattern.replaceAll("[^\\W\\d]", "[\\p{L}_]").replaceAll("\\w", "\\p{L}\\p{N}_");
const RULES = grammar.patterns.map((rule) => ({ ...rule, pattern: new RegExp(inAnyAlphabet(rule.match), "duy") }));
const LONGEST = 2000;

/** The pieces as [start, end, class], where the class is the first two words of a scope. */
export function colouredPieces(line) {
  const pieces = [];
  for (let at = 0; at < Math.min(line.length, LONGEST); ) {
    let match;
    const rule = RULES.find(({ pattern }) => ((pattern.lastIndex = at), (match = pattern.exec(line))));
    const scopes = rule ? Object.entries(rule.captures ?? { 0: rule }) : [];
    for (const [group, { name }] of scopes) {
      if (match[group]) pieces.push([...match.indices[group], name.split(".").slice(0, 2).join("-")]);
    }
    at += match?.[0].length || (line.codePointAt(at) > 0xffff ? 2 : 1);
  }
  return pieces;
}
