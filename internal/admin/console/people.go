package console

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
)

const (
	// maxNameMatches bounds what one search reads from the upstream.
	maxNameMatches = 1000
	searchPatience = 5 * time.Second
)

var errEnoughMatches = errors.New("enough matches")

// found is a list of people, narrowed by the text in the query's "q".
type found struct {
	roster
	Query string
	// Partial is set if the upstream did not give every match by name.
	Partial bool
}

type peoplePage struct {
	found
	// Group, if set, is what the visitor wants explained.
	Group string
	Users config.Subjects
}

func (s *site) peoplePage(v *visit) {
	group := v.query.Get("group")
	page := peoplePage{s.find(v, v.state.Everyone(), "group", group), group, s.config().Users}
	if page.Query != "" && page.Pager.Total == 1 && !page.Partial {
		v.redirect(page.People[0].Link)
		return
	}
	v.show(http.StatusOK, "people", "people", "People", page)
}

func (s *site) find(v *visit, among *roaring.Bitmap, about ...string) found {
	f := found{Query: strings.TrimSpace(v.query.Get("q"))}
	if f.Query != "" {
		matches := roaring.BitmapOf(v.state.Search(f.Query, int(v.state.Everyone().GetCardinality()))...)
		f.Partial = s.searchNames(v, f.Query, matches) != nil
		among = roaring.And(among, matches)
	}
	f.roster = s.roster(v, v.r.URL.Path, v.state, byLogin(v.state, among), about...)
	return f
}

// searchNames adds those whose name or address holds the text, which the index cannot know.
func (s *site) searchNames(v *visit, text string, matches *roaring.Bitmap) error {
	filter, err := directory.ParseFilter(strings.ReplaceAll("(|(cn=*?*)(displayName=*?*)(mail=?*))", "?", directory.EscapeFilterValue(text)))
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(v.r.Context(), searchPatience)
	defer cancel()
	users, read := s.config().Users, 0
	query := directory.Query{Base: users.Base, Scope: directory.ScopeSubtree, Filter: directory.And(users.Filter, filter), Attributes: []string{"1.1"}}
	return s.reader.search(ctx, query, func(entry *directory.Entry) error {
		if read++; read > maxNameMatches {
			return errEnoughMatches
		}
		if id, known := v.state.MemberID(entry.DN.Key()); known {
			matches.Add(id)
		}
		return nil
	})
}
