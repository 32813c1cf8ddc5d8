package probe

import (
	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// A Message is one reply: an entry, a reference or a result.
type Message struct {
	ID        int64
	Entry     *Entry
	Reference []string
	Result    *Result
}

// An Entry has its attributes as they were sent, under the server's spelling of their names.
type Entry struct {
	DN         string
	Attributes []Attribute
	Controls   map[string]string // values by OID
}

// An Attribute is a name with its values.
type Attribute struct {
	Name   string
	Values []string
}

// A Result ends the answer to a request.
type Result struct {
	Code       int
	MatchedDN  string
	Diagnostic string
	Referral   []string
	Name       string            // of an extended response
	Value      string            // of an extended response
	Controls   map[string]string // values by OID
}

// An Answer is all the replies to a request.
type Answer struct {
	Entries    []Entry
	References [][]string
	Result
}

// Add takes in a message, and reports whether that ends the answer.
func (a *Answer) Add(m Message) bool {
	switch {
	case m.Entry != nil:
		a.Entries = append(a.Entries, *m.Entry)
	case m.Result == nil:
		a.References = append(a.References, m.Reference)
	default:
		a.Result = *m.Result
	}
	return m.Result != nil
}

// Names returns the DNs of the entries.
func (a Answer) Names() []string {
	var names []string
	for _, entry := range a.Entries {
		names = append(names, entry.DN)
	}
	return names
}

// Values returns all the entries' values of an attribute. Case matters, as it does to some clients.
func (a Answer) Values(name string) []string {
	var values []string
	for _, entry := range a.Entries {
		for _, attribute := range entry.Attributes {
			if attribute.Name == name {
				values = append(values, attribute.Values...)
			}
		}
	}
	return values
}

// Cookie returns what asks for the next page, or "" after the last.
func (r Result) Cookie() string {
	value, err := ber.DecodePacketErr([]byte(r.Controls[ldap.ControlTypePaging]))
	if err != nil {
		return ""
	}
	return content(value.Children[1])
}

// decode panics on a malformed reply, which fails the test as it should.
func decode(packet *ber.Packet) Message {
	message, body := Message{ID: number(packet.Children[0])}, packet.Children[1]
	switch body.Tag {
	case ldap.ApplicationSearchResultEntry:
		message.Entry = &Entry{DN: content(body.Children[0]), Attributes: decodeAttributes(body.Children[1])}
		if len(packet.Children) > 2 {
			message.Entry.Controls = decodeControls(packet.Children[2])
		}
	case ldap.ApplicationSearchResultReference:
		message.Reference = contents(body)
	default:
		message.Result = decodeResult(body.Children)
		if len(packet.Children) > 2 {
			message.Result.Controls = decodeControls(packet.Children[2])
		}
	}
	return message
}

func decodeAttributes(list *ber.Packet) (attributes []Attribute) {
	for _, a := range list.Children {
		attributes = append(attributes, Attribute{content(a.Children[0]), contents(a.Children[1])})
	}
	return attributes
}

func decodeResult(fields []*ber.Packet) *Result {
	const referral, responseName, responseValue = 3, 10, 11
	result := &Result{Code: int(number(fields[0])), MatchedDN: content(fields[1]), Diagnostic: content(fields[2])}
	for _, optional := range fields[3:] {
		switch optional.Tag {
		case referral:
			result.Referral = contents(optional)
		case responseName:
			result.Name = content(optional)
		case responseValue:
			result.Value = content(optional)
		}
	}
	return result
}
