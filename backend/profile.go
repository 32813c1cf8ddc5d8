package backend

import (
	"context"
	"errors"

	"ldapd/internal/common/directory"
)

// Profile reads the server's root DSE and schema. A server that keeps its schema
// from the service account is taken to have the standard one.
func (s *Server) Profile(ctx context.Context) (*directory.Profile, error) {
	rootDSE, err := s.read(ctx, directory.DN{}, "*", "+")
	if err != nil {
		return nil, err
	}
	definitions, err := s.definitions(ctx, rootDSE)
	if err != nil {
		return nil, err
	}
	product := directory.ProductOf(rootDSE)
	s.upstream.product.Store(product)
	if len(definitions.AttributeTypes) == 0 {
		s.upstream.options.Log.Warn("the service account cannot read the upstream's schema; assuming the standard one", "url", s.URL())
		definitions = product.StandardDefinitions()
	}
	profile := directory.NewProfile(rootDSE, definitions)
	profile.Guarded = true
	if profile.AmbiguousNames, err = s.flagged(ctx, rootDSE, flagANR); err == nil {
		profile.Confidential, err = s.flagged(ctx, rootDSE, flagConfidential)
	}
	return profile, err
}

func (s *Server) definitions(ctx context.Context, rootDSE *directory.Entry) (definitions directory.Definitions, err error) {
	dn, err := directory.ParseDN(rootDSE.First("subschemaSubentry"))
	if err != nil {
		return definitions, s.explain(ctx, "finding the schema", errors.Join(errUnusable, err))
	}
	subschema, err := s.read(ctx, dn, "attributeTypes", "objectClasses")
	if err != nil {
		return definitions, err
	}
	return directory.Definitions{AttributeTypes: subschema.Values("attributeTypes"), ObjectClasses: subschema.Values("objectClasses")}, nil
}

// read returns one entry. It has no attributes if it is missing or hidden.
func (s *Server) read(ctx context.Context, dn directory.DN, attributes ...string) (*directory.Entry, error) {
	found := &directory.Entry{DN: dn}
	err := s.Search(ctx, directory.Query{Base: dn, Attributes: attributes}, func(entry *directory.Entry) error {
		found = entry
		return nil
	})
	if errors.Is(err, directory.ErrNoSuchBase) {
		err = nil
	}
	return found, err
}

// ChooseID has a profile identify entries by a spare attribute, if the service account finds users only by that. FreeIPA
// hides nsUniqueId from all but its administrators.
func (s *Server) ChooseID(ctx context.Context, profile *directory.Profile, users directory.Query) error {
	if len(profile.SpareIDs) == 0 {
		return nil
	}
	for i, attribute := range append([]string{profile.IDAttribute()}, profile.SpareIDs...) {
		query := users
		query.Filter = directory.And(users.Filter, directory.Present(attribute))
		found, err := s.Finds(ctx, query)
		if found && i > 0 {
			profile.SpareID = attribute
		}
		if found || errors.Is(err, ErrUnavailable) {
			return err
		}
	}
	return nil
}
