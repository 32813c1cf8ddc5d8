package backend

import (
	"context"
	"errors"

	"ldapd/internal/common/directory"
)

// The bits of searchFlags in AD's definition of an attribute. Exchange and administrators set them on more.
const flagANR, flagConfidential = "4", "128"

// flagged returns the names of the attributes that have one of those.
func (s *Server) flagged(ctx context.Context, rootDSE *directory.Entry, flag string) (names []string, err error) {
	schema, err := directory.ParseDN(rootDSE.First("schemaNamingContext"))
	if err != nil || schema.IsRoot() {
		return nil, nil
	}
	marked := directory.Filter{Op: directory.OpExtensible, Attribute: "searchFlags", Rule: directory.RuleBitAnd, Value: flag}
	query := directory.Query{Base: schema, Scope: directory.ScopeOne, Filter: marked, Attributes: []string{"lDAPDisplayName"}}
	err = s.Search(ctx, query, func(entry *directory.Entry) error {
		names = append(names, entry.Values("lDAPDisplayName")...)
		return nil
	})
	if errors.Is(err, directory.ErrNoSuchBase) {
		err = nil
	}
	return names, err
}
