package probe

import (
	"fmt"
	"slices"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// The controls in this file shape an answer. All are critical, so that none is ignored unnoticed.
const (
	derefOID    = "1.3.6.1.4.1.4203.666.5.16"
	preReadOID  = "1.3.6.1.1.13.1"
	postReadOID = "1.3.6.1.1.13.2"
)

// Optional returns the control marked not critical.
func Optional(c Control) Control {
	c.Critical = false
	return c
}

// Sort is server-side sorting (RFC 2891) by keys such as "cn", "-cn" and "cn:caseIgnoreOrderingMatch".
func Sort(keys ...string) Control {
	var list []*ber.Packet
	for _, key := range keys {
		key, reverse := strings.CutPrefix(key, "-")
		attribute, rule, _ := strings.Cut(key, ":")
		fields := withField(sequence(text(attribute)), 0, rule)
		if reverse {
			withField(fields, 1, "\xff")
		}
		list = append(list, fields)
	}
	return Control{ldap.ControlTypeServerSideSorting, true, encoded(list...)}
}

// A View is a window on a sorted list, around the entry at Offset of Count or, if it is set, the first from Value on.
type View struct {
	Before, After, Offset, Count int64
	Value, Context               string
}

// Control returns the virtual list view control.
func (v View) Control() Control {
	target := constructed(ber.ClassContext, 0, integer(v.Offset), integer(v.Count))
	if v.Value != "" {
		target = field(1, v.Value)
	}
	fields := []*ber.Packet{integer(v.Before), integer(v.After), target}
	if v.Context != "" {
		fields = append(fields, text(v.Context))
	}
	return Control{ldap.ControlTypeVLVRequest, true, encoded(fields...)}
}

// ViewContext returns what lets the next View use the same list.
func (r Result) ViewContext() string {
	if value := ber.DecodePacket([]byte(r.Controls[ldap.ControlTypeVLVResponse])); value != nil && len(value.Children) > 3 {
		return content(value.Children[3])
	}
	return ""
}

// Deref asks for attributes of the entries that a link names.
func Deref(link string, attributes ...string) Control {
	return Control{derefOID, true, encoded(sequence(text(link), sequence(texts(attributes)...)))}
}

// MatchedValues asks for only the values that pass one of some terms (RFC 3876).
func MatchedValues(terms ...string) Control {
	var list []*ber.Packet
	for _, term := range terms {
		list = append(list, ber.DecodePacket([]byte(Assert(term).Value)))
	}
	return Control{"1.2.826.0.1.3344810.2.3", true, encoded(list...)}
}

// Subentries asks for subentries alone, or for ordinary entries alone (RFC 3672).
func Subentries(visible bool) Control {
	return Control{"1.3.6.1.4.1.4203.1.10.1", true, string(boolean(visible).Bytes())}
}

// PreRead asks for attributes of an entry as it was before a write (RFC 4527).
func PreRead(attributes ...string) Control {
	return Control{preReadOID, true, encoded(texts(attributes)...)}
}

// PostRead asks for attributes of an entry as it is after a write.
func PostRead(attributes ...string) Control {
	return Control{postReadOID, true, encoded(texts(attributes)...)}
}

// ExtendedDN asks AD for identifiers before each DN: in hex with form 0, as text with form 1.
func ExtendedDN(form int64) Control {
	return Control{"1.2.840.113556.1.4.529", true, encoded(integer(form))}
}

// Scoped is AD's attribute-scoped query.
func Scoped(link string) Control {
	return Control{"1.2.840.113556.1.4.1504", true, encoded(text(link))}
}

// Facts lists what some controls say, sorted, without what is each server's own: cookies, contexts, the order of values.
func Facts(controls map[string]string) (facts []string) {
	for oid, value := range controls {
		packet := ber.DecodePacket([]byte(value))
		switch oid {
		case ldap.ControlTypePaging:
		case ldap.ControlTypeVLVResponse:
			facts = append(facts, fmt.Sprintf("view at %d of %d, result %d", number(packet.Children[0]), number(packet.Children[1]), number(packet.Children[2])))
		case preReadOID, postReadOID:
			facts = append(facts, valueFacts(oid+" "+content(packet.Children[0]), packet.Children[1:])...)
		case derefOID:
			for _, link := range packet.Children {
				facts = append(facts, valueFacts(content(link.Children[0])+" "+content(link.Children[1]), link.Children[2:])...)
			}
		default:
			facts = append(facts, fmt.Sprintf("%s=%x", oid, value))
		}
	}
	slices.Sort(facts)
	return facts
}

func valueFacts(subject string, lists []*ber.Packet) []string {
	facts := []string{subject}
	for _, list := range lists {
		for _, a := range decodeAttributes(list) {
			for _, value := range a.Values {
				facts = append(facts, subject+" | "+a.Name+": "+value)
			}
		}
	}
	return facts
}
