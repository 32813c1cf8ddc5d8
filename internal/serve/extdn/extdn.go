// Package extdn handles Active Directory's extended DNs, "<GUID=…>;<SID=…>;CN=…". They are taken off the upstream's
// entries as those arrive, so that the rest of ldapd sees plain names, and put on every name that leaves.
package extdn

import (
	"context"
	"encoding/hex"
	"maps"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// Names holds the identifiers that one search has met.
type Names struct {
	schema   *directory.Schema
	asText   bool
	read     wire.Reader
	hidden   func(dn string) bool
	prefixes map[string]string // by plain DN
}

// New reads a control. The upstream's identifiers for a hidden name are those of an entry that clients cannot see.
func New(control wire.Control, schema *directory.Schema, read wire.Reader, hidden func(dn string) bool) (*Names, error) {
	asText, err := wire.DecodeExtendedDN(control)
	return &Names{schema, asText, read, hidden, map[string]string{}}, err
}

// Strip returns an entry with plain names. A nil Names leaves it alone.
func (n *Names) Strip(e wire.Entry) wire.Entry {
	if n == nil {
		return e
	}
	return n.rename(e, func(name string) string {
		dn := name
		for found := true; found && strings.HasPrefix(dn, "<"); {
			_, dn, found = strings.Cut(dn, ">;")
		}
		if dn == "" {
			return name
		}
		if !n.hidden(dn) {
			n.prefixes[dn] = name[:len(name)-len(dn)]
		}
		return dn
	})
}

// Extend puts identifiers before all the names in some entries. It reads those that the upstream has not given.
func (n *Names) Extend(ctx context.Context, entries []wire.Entry) error {
	unknown := map[string]bool{}
	for _, e := range entries {
		n.rename(e, func(dn string) string {
			if _, known := n.prefixes[dn]; !known {
				unknown[dn] = true
			}
			return dn
		})
	}
	found, err := n.read(ctx, slices.Sorted(maps.Keys(unknown)), []string{"objectGUID", "objectSid"})
	for dn, e := range found {
		n.prefixes[dn] = n.prefix(e)
	}
	for i, e := range entries {
		entries[i] = n.rename(e, func(dn string) string { return n.prefixes[dn] + dn })
	}
	clear(n.prefixes)
	return err
}

func (n *Names) prefix(e wire.Entry) string {
	entry, err := e.Decode()
	if err != nil {
		return ""
	}
	return n.part("GUID", entry.First("objectGUID"), directory.FormatGUID) + n.part("SID", entry.First("objectSid"), directory.FormatSID)
}

func (n *Names) part(kind, binary string, format func(string) (string, bool)) string {
	text, ok := format(binary)
	if !ok {
		return ""
	}
	if !n.asText {
		text = hex.EncodeToString([]byte(binary))
	}
	return "<" + kind + "=" + text + ">;"
}

// rename returns a copy of an entry with its name, and every value that is a name, changed.
func (n *Names) rename(e wire.Entry, change func(string) string) wire.Entry {
	out := wire.Entry{DN: []byte(change(string(e.DN))), Controls: e.Controls}
	for a := range e.Joined().All() {
		if kind := n.schema.Attribute(string(a.Name)); kind == nil || kind.Kind != directory.KindDN {
			out.Attributes = append(out.Attributes, a.Whole...)
			continue
		}
		values := a.Values()
		for i, value := range values {
			values[i] = change(value)
		}
		out.Attributes = wire.AppendAttribute(out.Attributes, string(a.Name), values)
	}
	return out
}
