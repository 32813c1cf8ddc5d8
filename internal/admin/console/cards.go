package console

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/errgroup"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/reading"
)

const (
	cardsKept    = 5000
	cardLifetime = 30 * time.Second
	// cardPatience is how long a page waits for names before it makes do with logins.
	cardPatience   = time.Second
	exportPatience = 30 * time.Second
	fewCards       = 500
)

var cardAttributes = []string{"displayName", "cn", "title", "mail", "manager"}

// card is how people know a person. The index holds only logins and DNs, so cards are read from
// the upstream, for the rows on show alone.
type card struct {
	Name, Title, Mail string

	manager string
	read    time.Time
}

func cardOf(entry *directory.Entry) card {
	return card{cmp.Or(entry.First("displayName"), entry.First("cn")), entry.First("title"), entry.First("mail"), entry.First("manager"), time.Now()}
}

type cards struct {
	search reading.Searcher
	recent *lru.Cache[string, card] // by a person's ID, since a DN can pass to another
}

func newCards(search reading.Searcher) *cards {
	recent, _ := lru.New[string, card](cardsKept) // fails only for a size below 1
	return &cards{search, recent}
}

// fill completes the people whose cards it can get in time.
func (c *cards) fill(ctx context.Context, people []*person) { c.fillWithin(ctx, cardPatience, people) }

func (c *cards) fillWithin(ctx context.Context, patience time.Duration, people []*person) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var readers errgroup.Group
	readers.SetLimit(4)
	for _, who := range people {
		if !who.entry.IsRoot() {
			readers.Go(func() error {
				who.card = c.get(ctx, who)
				return nil
			})
		}
	}
	_ = readers.Wait()
}

// fillAll is fill for an export. For many people, one search for all users is cheaper.
func (c *cards) fillAll(ctx context.Context, users config.Subjects, people []*person) {
	if len(people) <= fewCards {
		c.fillWithin(ctx, exportPatience, people)
		return
	}
	ctx, cancel := context.WithTimeout(ctx, exportPatience)
	defer cancel()
	found := map[directory.Key]card{}
	query := directory.Query{Base: users.Base, Scope: directory.ScopeSubtree, Filter: users.Filter, Attributes: []string{"displayName", "cn"}}
	_ = c.search(ctx, query, func(entry *directory.Entry) error { // in an outage, an export has the logins alone
		found[entry.DN.Key()] = cardOf(entry)
		return nil
	})
	for _, who := range people {
		who.card = found[who.entry.Key()]
	}
}

// names returns those of some people in a roll, by their identities.
func (c *cards) names(ctx context.Context, current *groups.State, roll *ledger.Roll, numbers *roaring.Bitmap) map[string]string {
	var people []*person
	for number := range roaring.Values(numbers) {
		people = append(people, new(personCalled(current, roll.Person(number))))
	}
	c.fillAll(ctx, current.Config().Users, people)
	names := map[string]string{}
	for i, number := range numbers.ToArray() {
		names[roll.Person(number).Identity] = people[i].Name
	}
	return names
}

func (c *cards) get(ctx context.Context, who *person) card {
	found, _ := c.recent.Get(who.ID)
	if time.Since(found.read) < cardLifetime || ctx.Err() != nil {
		return found
	}
	// A search that is cut short costs its connection, and every keystroke would cut some.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cardPatience)
	defer cancel()
	if entry := c.read(ctx, who.entry); entry != nil {
		found = cardOf(entry)
		c.recent.Add(who.ID, found)
	}
	return found
}

// read returns an entry with a card's attributes and some more, or nil if it cannot be had.
func (c *cards) read(ctx context.Context, dn directory.DN, more ...string) (found *directory.Entry) {
	query := directory.Query{Base: dn, Filter: directory.Present("objectClass"), Attributes: slices.Concat(cardAttributes, more)}
	_ = c.search(ctx, query, func(entry *directory.Entry) error {
		found = entry
		return nil
	})
	return found
}
