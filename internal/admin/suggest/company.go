package suggest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/suggest/learn"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/inspect"
	"ldapd/rules"
)

// company is the users of a Source, ready to have rules fitted to them.
type company struct {
	Source
	roster
	// usual is the language that was asked for or is configured. spare, unless nil, is for what that cannot say.
	usual, spare *vocabulary
}

// study loads the users with what a rule could test, and what the URLs of some groups do.
func (s Source) study(ctx context.Context, listings ...*directory.Entry) (*company, error) {
	attributes, err := s.tellingAttributes(ctx)
	if err != nil {
		return nil, err
	}
	v := newVocabulary(s.Config, s.Profile, cmp.Or(s.Syntax, s.Config.Groups.Syntax), attributes)
	probes, spare := v.probes(), newVocabulary(s.Config, s.Profile, "ldap", attributes)
	hasSpare := s.Syntax == "" && slices.ContainsFunc(spare.columns, v.lacks)
	if hasSpare {
		probes = append(probes, spare.probes()...)
	}
	for _, listing := range listings {
		if rule, err := ruleOfURLs(listing.Values(memberURL), s.Config, s.Profile); err == nil {
			probes = append(probes, rule)
		}
	}
	// The configured groups have no say, so a broken one is no hindrance.
	bare := *s.Config
	bare.Group, bare.Mover = nil, config.Mover{}
	index, err := indexer.New(&bare, s.Profile, indexer.Options{Probes: probes})
	if err != nil {
		return nil, err
	}
	if err := index.Fill(ctx, s.counted("Reading the directory")); err != nil {
		return nil, err
	}
	s.say("Comparing people")
	c := &company{Source: s, roster: newRoster(s.Search, index.State(), s.Past), usual: v}
	active := roaring.AndNot(c.state.Users(), c.state.Result().Inactive())
	if v.fill(c.state, active); hasSpare {
		if spare.fill(c.state, active); slices.ContainsFunc(spare.columns, v.lacks) {
			c.spare = spare
		}
	}
	return c, nil
}

// learn takes the spare language only for a better rule, with a term that the usual one lacks.
func (c *company) learn(users *roaring.Bitmap) (*vocabulary, learn.Rule) {
	usual := c.usual.learner.Fit(users)
	if c.spare == nil {
		return c.usual, usual
	}
	spare := c.spare.learner.Fit(users)
	needed := slices.ContainsFunc(slices.Concat(spare...), func(term learn.Term) bool { return c.usual.lacks(c.spare.columns[term.Column]) })
	if needed && (usual == nil || c.spare.learner.Cost(spare, users) < c.usual.learner.Cost(usual, users)) {
		return c.spare, spare
	}
	return c.usual, usual
}

func (c *company) fit(ctx context.Context, stored *storedGroup) Fit {
	fit := Fit{DN: stored.DN.String(), Name: stored.DN.RDN().Value, Adopted: c.isAdopted(stored.DN), Inactive: stored.inactive}
	byURLs, urlErr := c.followURLs(ctx, stored)
	fit.Members = size(stored.users)

	v, found := c.usual, learn.Rule(nil)
	if byURLs == nil || c.Syntax != "" && c.Syntax != byURLs.Table.Syntax {
		v, found = c.learn(stored.users)
	}
	switch text := v.write(found); {
	case text != "" && len(stored.unsettled) > 0:
		fit.Reason = stored.whyUnsettled()
	case text != "":
		fit.Rule, fit.Syntax = text, string(v.language)
		selected := v.learner.Select(found)
		fit.setExceptions(size(roaring.Xor(stored.users, selected)))
		if v.learner.MayBePicked(found, stored.users) {
			fit.Doubt = fmt.Sprintf("it has %d of the %d whom the rule selects, who may have been picked one by one", selected.AndCardinality(stored.users), size(selected))
		}
	case byURLs != nil:
		fit.Rule, fit.Syntax = byURLs.Table.Rule, byURLs.Table.Syntax
		fit.setExceptions(fit.Members - size(byURLs.Groups[0].Members))
	case urlErr != nil:
		fit.Reason = "its memberURL cannot be a rule: " + urlErr.Error()
	default:
		fit.Reason = stored.whyNoRule()
	}
	return fit
}

func (s Source) isAdopted(dn directory.DN) bool {
	same := func(other directory.DN) bool { return s.Profile.Schema.SameName(other.Key(), dn.Key()) }
	return slices.ContainsFunc(s.Followed, same) || slices.ContainsFunc(s.Config.Group, func(g config.Group) bool { return g.Adopts() && same(g.Adopt) })
}

// followURLs adds those whom a group's URLs select, since an export or a server without
// dynlist does not list them. It returns nil for a group without URLs.
func (c *company) followURLs(ctx context.Context, stored *storedGroup) (*inspect.Preview, error) {
	if len(stored.Values(memberURL)) == 0 {
		return nil, nil
	}
	rule, err := ruleOfURLs(stored.Values(memberURL), c.Config, c.Profile)
	if err != nil {
		return nil, err
	}
	preview, err := c.preview(ctx, rule)
	if err == nil {
		stored.users.Or(preview.Groups[0].Members)
	}
	return preview, err
}

func (c *company) preview(ctx context.Context, rule config.Group) (*inspect.Preview, error) {
	preview, err := inspect.Try(ctx, c.state, rule)
	if err == nil {
		err = preview.Groups[0].Err
	}
	if placed, ok := errors.AsType[*rules.Error](err); ok {
		return nil, errors.New(placed.Message) // its place is in no file
	} else if err != nil {
		return nil, err
	}
	return preview, nil
}

func (g *storedGroup) whyNoRule() string {
	switch users, others := size(g.users), len(g.strangers); {
	case users == 0 && g.inactive > 0:
		return "all of its users are inactive"
	case users == 0 && others == 0:
		return "it lists nobody"
	case users == 0:
		return fmt.Sprintf("it lists no users, only %s", terminal.Count(others, "other name"))
	case users < learn.MinListed:
		return "it lists too few users to tell"
	}
	return "its members have too little in common"
}

func size(people *roaring.Bitmap) int { return int(people.GetCardinality()) }
