package memority

import (
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// Tags are read with the scanner, because encoding/xml gives no place for an
// attribute and takes no curly quotes or non-breaking spaces. It decodes the text.

// tag is the start tag of an element.
type tag struct {
	tree.Span
	name       string // as written
	kind       string // the name without its prefix
	attributes map[string]tree.Literal
	closed     bool // written as <name/>
}

func (t tag) String() string { return "<" + t.name + ">" }

// nameCharacters are what an XML name may hold besides letters and digits.
const nameCharacters = ":.-"

var attributesOf = map[string][]string{"Prop": {"op", "name"}, "Func": {"name"}, "value": {"script"}}

// open reads the start tag of one of the kinds of element.
func (p xmlParser) open(kinds ...string) tag {
	start := p.Pos()
	wanted := "<" + strings.Join(kinds, ">, <") + ">"
	switch {
	case p.Peek("<!--"):
		p.Fail(p.Take(len("<!--")), "this comment is never closed", "add --> at its end")
	case p.Peek("<!"), p.Peek("<?"):
		p.Fail(p.Take(len("<!")), "a rule cannot have a document type, entities or instructions", "remove this, and write the values out")
	case !p.Symbol("<"):
		p.Expected("an element", "write "+wanted)
	}
	name, at := p.Word(nameCharacters)
	element := tag{name: name, kind: name[strings.IndexByte(name, ':')+1:]}
	if name == "" {
		p.Expected("the name of an element", "write "+wanted)
	} else if !slices.Contains(kinds, element.kind) {
		p.Fail(at, "the element "+tree.Shown(name)+" cannot stand here", cmp.Or(tree.DidYouMean(element.kind, kinds...), "write "+wanted))
	}
	element.attributes = p.attributes(element)
	if element.closed = p.Symbol("/>"); !element.closed {
		p.Expect(">")
	}
	element.Span = p.Since(start)
	return element
}

func (p xmlParser) attributes(element tag) map[string]tree.Literal {
	known, found := attributesOf[element.kind], map[string]tree.Literal{}
	for {
		name, at := p.Word(nameCharacters)
		if name == "" {
			return found
		}
		if _, twice := found[name]; twice {
			p.Fail(at, "this attribute is given twice", "remove one")
		} else if !slices.Contains(known, name) && !namesSchema(name) {
			p.Fail(at, element.String()+" has no attribute "+tree.Shown(name), cmp.Or(tree.DidYouMean(name, known...), "remove it"))
		}
		p.Expect("=")
		found[name] = p.attributeValue()
	}
}

// namesSchema reports whether an attribute only names a namespace or its schema.
// Those come along from a configuration file, and are ignored.
func namesSchema(attribute string) bool {
	return attribute == "xmlns" || strings.HasPrefix(attribute, "xmlns:") || attribute == "xsi:schemaLocation"
}

func (p xmlParser) attributeValue() tree.Literal {
	value, ok := p.String(scan.Quoting{Quote: '"'}, scan.Quoting{Quote: '\''})
	if !ok {
		p.Expected("the attribute's value", "put it in double quotes")
	}
	// A bare < is let through, so that op="<<=" is answered with the operator's name.
	value.Text = p.decode(strings.ReplaceAll(value.Text, "<", "&lt;"), value.Span)
	return value
}

// hasMore reports whether something comes before the end tag of element.
func (p xmlParser) hasMore(element tag) bool {
	return !element.closed && !p.AtEnd() && !p.Peek("</")
}

// close reads the end tag of element, unless it needs none.
func (p xmlParser) close(element tag) {
	if element.closed {
		return
	}
	start, end := p.Pos(), "</"+element.name+">"
	if p.AtEnd() {
		p.Fail(element.Span, element.String()+" is never closed", "add "+end)
	} else if !p.Symbol("</") {
		p.Expected(end, "close "+element.String()+" first")
	}
	name, _ := p.Word(nameCharacters)
	p.Expect(">")
	if name != element.name {
		p.Fail(p.Since(start), "this does not close "+element.String(), "write "+end+" first")
	}
}

// characterData is what may stand between <value> and </value>.
var characterData = regexp.MustCompile(`^(?s:[^<]+|<!\[CDATA\[.*?\]\]>|<!--.*?-->)*`)

// content reads the text of an element. Spaces at either end are part of it,
// unless they hold a line break, which makes them indentation.
func (p xmlParser) content(element tag) tree.Literal {
	if element.closed || p.Failed() {
		return tree.Literal{Span: element.Span}
	}
	raw := characterData.FindString(p.source[element.End:])
	at := tree.Span{Start: element.End, End: element.End + len(raw)}
	p.Reset(at.End)
	if p.Peek("<") && !p.Peek("</") {
		p.Fail(p.Take(1), "a value holds only text", "close it with </"+element.name+">, or write &lt; for this character")
	}
	if rest := strings.TrimLeftFunc(raw, scan.IsSpace); strings.Contains(raw[:len(raw)-len(rest)], "\n") {
		raw, at.Start = rest, at.End-len(rest)
	}
	if rest := strings.TrimRightFunc(raw, scan.IsSpace); strings.Contains(raw[len(rest):], "\n") {
		raw, at.End = rest, at.Start+len(rest)
	}
	return tree.Literal{Span: at, Kind: tree.String, Text: p.decode(raw, at)}
}

// decode resolves character references, CDATA sections and XML's five built-in
// entities. The decoder is given no others, so any other is an error.
func (p xmlParser) decode(raw string, at tree.Span) string {
	var text strings.Builder
	decoder := xml.NewDecoder(strings.NewReader(raw))
	for {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) {
			return text.String()
		}
		if err != nil {
			p.Fail(at, "this is not valid XML: "+reason(err), "write & as &amp;, and other characters as they are; no entity can be defined")
			return ""
		}
		if data, ok := token.(xml.CharData); ok {
			text.Write(data)
		}
	}
}

// reason drops the decoder's line number, which counts from the start of the value.
func reason(err error) string {
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return syntax.Msg
	}
	return err.Error()
}
