package memory

import (
	"bytes"
	"slices"
	"strings"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// change is one part of a modify request.
type change struct {
	operation int64
	directory.Attribute
}

func (s *Session) modify(request wire.Message) wire.Result {
	name, changes, ok := decodeModify(request.Body)
	if !ok {
		return wire.Refusal(wire.ProtocolError, "malformed modify request")
	}
	entry, result := s.find(name)
	if entry == nil {
		return result
	}
	for _, c := range changes {
		switch kind := s.directory.profile.Schema.Attribute(c.Name); {
		case kind == nil:
			return wire.Refusal(wire.UndefinedAttributeType, c.Name+": attribute type undefined")
		case kind.Operational || directory.IsPassword(c.Name) || strings.EqualFold(c.Name, entry.DN.RDN().Attribute):
			return wire.Refusal(wire.UnwillingToPerform, c.Name+" cannot be changed in the example directory")
		}
	}
	s.directory.apply(entry.DN, changes)
	return wire.Result{}
}

func decodeModify(body []byte) (name string, changes []change, ok bool) {
	reader := bytes.NewReader(body)
	dn, err := ber.ReadPacket(reader)
	if err != nil {
		return "", nil, false
	}
	list, err := ber.ReadPacket(reader)
	if err != nil {
		return "", nil, false
	}
	for _, part := range list.Children {
		if len(part.Children) != 2 || len(part.Children[1].Children) != 2 {
			return "", nil, false
		}
		var c change
		if c.operation, ok = part.Children[0].Value.(int64); !ok || c.operation < ldap.AddAttribute || c.operation > ldap.ReplaceAttribute {
			return "", nil, false
		}
		attribute := part.Children[1].Children
		c.Name = attribute[0].Data.String()
		for _, value := range attribute[1].Children {
			c.Values = append(c.Values, value.Data.String())
		}
		changes = append(changes, c)
	}
	return dn.Data.String(), changes, true
}

// apply keeps memberOf in step with the changes.
func (d *Directory) apply(dn directory.DN, changes []change) {
	d.mu.Lock()
	defer d.mu.Unlock()
	at := d.at[d.resolve(dn.Key())]
	before := d.entries[at]
	d.edit(at, changes...)
	was, is := before.Values("member"), d.entries[at].Values("member")
	if slices.Equal(was, is) {
		return
	}
	memberOf := directory.Attribute{Name: "memberOf", Values: []string{before.DN.String()}}
	d.editEach(was, change{ldap.DeleteAttribute, memberOf})
	d.editEach(is, change{ldap.AddAttribute, memberOf})
}

func (d *Directory) editEach(names []string, c change) {
	for _, name := range names {
		dn, err := directory.ParseDN(name)
		if at, found := d.at[d.resolve(dn.Key())]; found && err == nil {
			d.edit(at, c)
		}
	}
}

// edit puts a changed copy in an entry's place.
func (d *Directory) edit(at int, changes ...change) {
	entry := &directory.Entry{DN: d.entries[at].DN, Attributes: slices.Clone(d.entries[at].Attributes)}
	stamp := directory.Attribute{Name: "modifyTimestamp", Values: []string{directory.FormatTime(time.Now())}}
	for _, c := range append(changes, change{ldap.ReplaceAttribute, stamp}) {
		values := c.appliedTo(entry.Values(c.Name))
		entry.Attributes = slices.DeleteFunc(entry.Attributes, func(a directory.Attribute) bool { return strings.EqualFold(a.Name, c.Name) })
		entry.Add(c.Name, values...)
	}
	d.entries[at] = entry
}

func (c change) appliedTo(old []string) []string {
	others := slices.DeleteFunc(slices.Clone(old), func(value string) bool {
		return slices.ContainsFunc(c.Values, func(named string) bool { return strings.EqualFold(value, named) })
	})
	switch {
	case c.operation == ldap.AddAttribute:
		return append(others, c.Values...)
	case c.operation == ldap.DeleteAttribute && len(c.Values) > 0:
		return others
	}
	return c.Values
}
