package search

import (
	"context"
	"errors"
	"slices"
	"time"

	"ldapd/internal/common/wire"
)

// cursor is one search, from its plan to its last page. Each stage hands entries to the one below it.
type cursor struct {
	query
	client  *Client
	sources []source

	fetch  fetcher
	edit   editor
	finish finisher
	limit  limit
	page   page

	result   wire.Result   // to end with
	receipts wire.Controls // go with the result of each page
}

// A source is a share of the work of a search.
type source interface {
	// read finds a bounded batch of entries, and returns what remains to be done.
	read(ctx context.Context, c *cursor) ([]source, error)
}

func (client *Client) newCursor(q query, found wire.Sink, room int) *cursor {
	c := &cursor{query: q, client: client, page: page{sink: found, room: room}}
	c.limit = limit{client: client, q: &c.query, next: &c.page}
	c.finish = finisher{next: &c.limit}
	c.edit = editor{client: client, q: &c.query, fetch: &c.fetch, doorway: doorway{c}, next: &c.finish, page: &c.page}
	c.fetch = fetcher{client: client, q: &c.query, references: &c.page}
	return c
}

func (c *cursor) start(ctx context.Context) (wire.Result, error) {
	if err := c.endEarly(c.open(ctx)); err != nil {
		return wire.Result{}, err
	}
	return c.fill(ctx)
}

// fill sends entries until the page is full or the search is finished.
func (c *cursor) fill(ctx context.Context) (wire.Result, error) {
	if err := c.page.catchUp(); err != nil {
		return wire.Result{}, err
	}
	// A full page still looks for virtual entries, so as not to promise another that would be empty.
	for started := time.Now(); len(c.sources) > 0 && (c.page.room > 0 || c.sources[0] == source(virtualSearch{})); {
		if c.TimeLimit > 0 && time.Since(started).Seconds() > float64(c.TimeLimit) {
			c.sources, c.result = nil, wire.Result{Code: wire.TimeLimitExceeded}
		} else if err := c.step(ctx); err != nil {
			return wire.Result{}, err
		}
	}
	var result wire.Result
	if c.finished() {
		result = c.result
	}
	answered := result.Code == wire.Success || (result.Code == wire.SizeLimitExceeded && c.profile().Sorting.AnswersAtLimit)
	if answered && len(result.Controls) == 0 {
		result.Controls = c.receipts
	}
	return result, nil
}

// step reads one batch, and then sends what had to wait for the upstream to be free.
func (c *cursor) step(ctx context.Context) error {
	c.edit.doorway.look(ctx)
	rest, err := c.sources[0].read(ctx, c)
	c.sources = slices.Replace(c.sources, 0, 1, rest...)
	if err := c.endEarly(err); err != nil {
		return err
	}
	postponed, err := c.edit.flush(ctx)
	if postponed != nil {
		c.sources = slices.Insert(c.sources, 0, postponed)
	}
	return c.endEarly(err)
}

func (c *cursor) finished() bool { return len(c.sources) == 0 && len(c.page.held) == 0 }

// endEarly takes in a wire.Ended, and returns any other error.
func (c *cursor) endEarly(err error) error {
	if end, ok := errors.AsType[wire.Ended](err); ok {
		c.sources, c.result = nil, end.Result
		return nil
	}
	return err
}

// page is the last stage.
type page struct {
	sink  wire.Sink
	room  int          // for further entries
	held  []wire.Entry // found, and waiting for the next page
	bytes int          // of those
}

func (p *page) take(e wire.Entry) error {
	if p.room == 0 {
		p.held, p.bytes = append(p.held, e.Clone()), p.bytes+e.Size()
		return nil
	}
	p.room--
	return p.sink.Entry(e)
}

// Reference takes no room.
func (p *page) Reference(body []byte) error { return p.sink.Reference(body) }

func (p *page) catchUp() (err error) {
	for ; err == nil && p.room > 0 && len(p.held) > 0; p.held = p.held[1:] {
		p.bytes -= p.held[0].Size()
		err = p.take(p.held[0])
	}
	return err
}
