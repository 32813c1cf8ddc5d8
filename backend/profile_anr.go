package backend

import (
	"context"
	"errors"

	"ldapd/internal/common/directory"
)

// markedForANR finds the definitions of attributes that have the flag fANR.
var markedForANR = directory.MustFilter("(searchFlags:" + directory.RuleBitAnd + ":=4)")

// ambiguousNames returns the attributes that AD searches for "anr". Exchange and administrators add to them.
func (s *Server) ambiguousNames(ctx context.Context, rootDSE *directory.Entry) (names []string, err error) {
	schema, err := directory.ParseDN(rootDSE.First("schemaNamingContext"))
	if err != nil || schema.IsRoot() {
		return nil, nil
	}
	query := directory.Query{Base: schema, Scope: directory.ScopeOne, Filter: markedForANR, Attributes: []string{"lDAPDisplayName"}}
	err = s.Search(ctx, query, func(entry *directory.Entry) error {
		names = append(names, entry.Values("lDAPDisplayName")...)
		return nil
	})
	if errors.Is(err, directory.ErrNoSuchBase) {
		err = nil
	}
	return names, err
}
