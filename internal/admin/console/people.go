package console

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/console/names"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
)

const (
	// maxNameMatches bounds what one search keeps.
	maxNameMatches = 1000
	searchPatience = 5 * time.Second
)

var errEnoughMatches = errors.New("enough matches")

// search is a text that was typed, and the subjects that it may mean.
type search struct {
	Query string
	// Partial is set if the upstream did not give every match by name.
	Partial bool

	// named have the text for their whole login, DN, name or address. all has those with a part of it too.
	named, all *roaring.Bitmap
}

// search finds everyone for an empty text.
func (s *site) search(v *visit, text string) search {
	found := search{Query: strings.TrimSpace(text), named: roaring.New(), all: v.state.Everyone()}
	if found.Query != "" {
		found.named.AddMany(v.state.Find(found.Query))
		found.all = roaring.BitmapOf(v.state.Search(found.Query, int(v.state.Everyone().GetCardinality()))...)
		found.Partial = !strings.Contains(found.Query, "=") && s.searchNames(v, &found) != nil
	}
	return found
}

// searchNames asks the upstream, since the index knows only logins and DNs. Looking for other spellings can read every
// user, so it comes last, and not at all for a login.
func (s *site) searchNames(v *visit, found *search) error {
	ctx, cancel := context.WithTimeout(v.r.Context(), searchPatience)
	defer cancel()
	typed, isLogin := names.NewQuery(found.Query), !found.named.IsEmpty()
	if err := s.addMatches(ctx, v, found, typed, typed.AsTyped()); err != nil || isLogin {
		return err
	}
	return s.addMatches(ctx, v, found, typed, typed.AnySpelling())
}

func (s *site) addMatches(ctx context.Context, v *visit, found *search, typed names.Query, candidates directory.Filter) error {
	users, matches := s.config().Users, 0
	query := directory.Query{Base: users.Base, Scope: directory.ScopeSubtree, Filter: directory.And(users.Filter, candidates), Attributes: names.Attributes}
	return s.reader.search(ctx, query, func(entry *directory.Entry) error {
		id, known := v.state.MemberID(entry.DN.Key())
		fit := typed.Match(entry)
		if !known || fit == names.None {
			return nil
		}
		if found.all.Add(id); fit == names.Whole {
			found.named.Add(id)
		}
		if matches++; matches > maxNameMatches {
			return errEnoughMatches
		}
		return nil
	})
}

type peoplePage struct {
	search
	roster
	// Unnamed is set if the text is only a part of the names of those found.
	Unnamed bool
	// Group, if set, is what the visitor wants explained, and Unit where they look.
	Group, Unit string
	Users       config.Subjects
	HasHistory  bool
}

func (s *site) peoplePage(v *visit) {
	page := peoplePage{search: s.search(v, v.query.Get("q")), Group: v.query.Get("group"), Users: s.config().Users, HasHistory: s.Recorder != nil}
	among := page.all
	if page.Unit = v.query.Get("unit"); page.Unit != "" {
		units := roaring.New()
		for _, unit := range v.state.Units().Named(page.Unit) {
			units.Add(unit.ID())
		}
		among = roaring.And(among, v.state.Units().PlacedUnder(units))
	}
	bestFirst := append(byLogin(v.state, roaring.And(among, page.named)), byLogin(v.state, roaring.AndNot(among, page.named))...)
	page.roster = s.roster(v, "/people", v.state, bestFirst, "group", page.Group)
	page.Unnamed = page.Query != "" && page.named.IsEmpty() && !page.Partial
	// Only a whole name leads straight to a page, which would otherwise pass for that of someone who is not there.
	if among.GetCardinality() == 1 && among.Intersects(page.named) && !page.Partial {
		v.redirect(page.People[0].Link)
		return
	}
	v.show(http.StatusOK, "people", "people", "People", page)
}
