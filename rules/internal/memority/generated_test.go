package memority

import (
	"encoding/xml"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// forms is one expression, written in each of the three forms.
type forms struct{ text, xml, builder string }

// awkward is made of what any of the forms quotes, escapes or skips.
var awkward = rapid.Map(
	rapid.SliceOfN(rapid.SampledFrom([]string{
		"a", "é", "花", " ", "\n", ".", "'", `"`, "’", `\`, "$", "{", "<", "&", "]]>", "<!--", "//", "NOT", eachValue,
	}), 0, 4),
	func(parts []string) string { return strings.Join(parts, "") },
)

func escapeXML(t *rapid.T, text string) string {
	var escaped strings.Builder
	if err := xml.EscapeText(&escaped, []byte(text)); err != nil {
		t.Fatal(err)
	}
	return escaped.String()
}

func drawTest(t *rapid.T) forms {
	o, name := rapid.SampledFrom(operators).Draw(t, "operator"), awkward.Draw(t, "name")+"x"
	count := o.values
	if count == list {
		count = rapid.IntRange(1, 3).Draw(t, "count")
	}
	var texts, elements, arguments []string
	for range count {
		value := awkward.Draw(t, "value")
		texts = append(texts, valueQuoting.Format(value))
		elements = append(elements, "<value>"+escapeXML(t, value)+"</value>")
		arguments = append(arguments, groovySingle.Format(value))
	}
	values := strings.Join(texts, " AND ")
	if o.values == list {
		values = "(" + strings.Join(texts, ",") + ")"
	}
	return forms{
		nameQuoting.Format(name) + " " + o.name + " " + values,
		`<Prop op="` + o.name + `" name="` + escapeXML(t, name) + `">` + strings.Join(elements, "") + "</Prop>",
		"prop(" + groovySingle.Format(name) + ")." + o.method() + "(" + strings.Join(arguments, ",") + ")",
	}
}

func drawExpression(t *rapid.T, depth int) forms {
	if depth == 0 {
		return drawTest(t)
	}
	a, b := drawExpression(t, depth-1), drawExpression(t, rapid.IntRange(0, depth-1).Draw(t, "depth"))
	return rapid.SampledFrom([]forms{
		{"(" + a.text + " AND " + b.text + ")", "<And>" + a.xml + b.xml + "</And>", "(" + a.builder + "&" + b.builder + ")"},
		{"(" + a.text + " OR " + b.text + ")", "<Or>" + a.xml + b.xml + "</Or>", "(" + a.builder + "|" + b.builder + ")"},
		{"NOT " + a.text, "<Not>" + a.xml + "</Not>", "!" + a.builder},
		{"f(" + a.text + ")", `<Func name="f">` + a.xml + "</Func>", "f(" + a.builder + ")"},
		{"()", "<Empty/>", "expr {}"},
	}).Draw(t, "shape")
}

func TestGeneratedRulesAgreeInEveryFormAndPrintBack(t *testing.T) {
	expressions := rapid.Custom(func(t *rapid.T) forms { return drawExpression(t, rapid.IntRange(0, 3).Draw(t, "depth")) })
	reprint := func(text string) string {
		rule, err := Parse(text)
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		return Print(rule)
	}
	for seed := range 1000 {
		rule := expressions.Example(seed)
		want := reprint(rule.text)
		for _, other := range []string{want, rule.xml, "expr {" + rule.builder + "}"} {
			if got := reprint(other); got != want {
				t.Fatalf("seed %d: %s\nreads as %s\n    want %s", seed, other, got, want)
			}
		}
	}
}
