package proxy

import (
	"context"
	"errors"
	"math"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/amend"
	"ldapd/internal/serve/extdn"
	"ldapd/internal/serve/virtual"
)

// search is one search from its plan to its last page. All its pages see the same state of the groups.
type search struct {
	wire.Search // with the controls that go upstream
	session     *Session
	tree        virtual.Tree
	base        directory.Key
	baseKnown   bool // false for what only the upstream can read, such as AD's "<GUID=…>"
	paged       bool
	reader      bool // false too if the search does not touch virtual data
	wanted      *virtual.Wanted
	edits       edits
	self        directory.DN // the client's account, if the search asks for its token

	lastLayer *amend.Layer
	numbers   amend.Numbers
	rewrite   *amend.Rewrite         // nil unless the filter has terms on adopted groups
	widened   directory.Filter       // the rewrite's
	arrived   map[directory.Key]bool // the adopted groups that the upstream has found by it

	involved   bool          // virtual groups can have a bearing on it
	gathers    bool          // it is part of another search, and finds all that matches whatever the upstream's limits
	special    wire.Controls // those that are not neutral
	verbatim   bool          // the upstream runs it as it stands, with those controls
	receipts   wire.Controls // go with the result of each page
	extended   *extdn.Names
	finishers  []finisher
	unfinished []wire.Entry

	legs       []leg
	result     wire.Result // to end with
	found      int
	limit      int // on found; 0 for none
	limitKnown bool
	references map[string]bool

	page        wire.Sink
	pageSize    int          // as the client asks; 0 if it does not page
	pagesCapped bool         // the upstream has refused a larger page than that
	room        int          // for further entries in the page
	held        []wire.Entry // found, and waiting for the next page
}

// A leg is a share of the work of a search.
type leg interface {
	// step finds some entries, and returns what remains to be done, or nil.
	step(ctx context.Context, s *search) (leg, error)
}

// ended stops a request early, with a result for the client.
type ended struct{ wire.Result }

func (e ended) Error() string { return e.String() }

func endUnlessSuccess(result wire.Result) error {
	if result.Code == wire.Success {
		return nil
	}
	return ended{result}
}

// Search answers a search: real entries first, then virtual ones.
func (s *Session) Search(ctx context.Context, request *wire.Search, found wire.Sink) (wire.Result, error) {
	if control, paged := request.Controls.Find(wire.OIDPaging); paged {
		return s.searchPage(ctx, request, control, found)
	}
	search := &search{Search: *request, session: s, page: found, room: math.MaxInt}
	return search.start(ctx)
}

func (s *search) start(ctx context.Context) (wire.Result, error) {
	s.limit = s.SizeLimit
	if err := s.endEarly(s.plan(ctx)); err != nil {
		return wire.Result{}, err
	}
	return s.fill(ctx)
}

// fill sends entries until the page is full or the search is finished.
func (s *search) fill(ctx context.Context) (wire.Result, error) {
	for ; s.room > 0 && len(s.held) > 0; s.held = s.held[1:] {
		if err := s.send(s.held[0]); err != nil {
			return wire.Result{}, err
		}
	}
	for started := time.Now(); s.room > 0 && len(s.legs) > 0; {
		if s.TimeLimit > 0 && time.Since(started).Seconds() > float64(s.TimeLimit) {
			s.legs, s.result = nil, wire.Result{Code: wire.TimeLimitExceeded}
			break
		}
		rest, err := s.legs[0].step(ctx, s)
		if s.legs[0] = rest; rest == nil {
			s.legs = s.legs[1:]
		}
		if err = s.endEarly(err); err != nil {
			return wire.Result{}, err
		}
	}
	if err := s.endEarly(s.flush(ctx)); err != nil {
		return wire.Result{}, err
	}
	var result wire.Result
	if s.finished() {
		result = s.result
	}
	if result.Code == wire.Success && len(result.Controls) == 0 {
		result.Controls = s.receipts
	}
	return result, nil
}

func (s *search) finished() bool { return len(s.legs) == 0 && len(s.held) == 0 }

// endEarly takes in an ended, and returns any other error.
func (s *search) endEarly(err error) error {
	if end, ok := errors.AsType[ended](err); ok {
		s.legs, s.result = nil, end.Result
		return nil
	}
	return err
}

// emit gives the client an entry as it is.
func (s *search) emit(e wire.Entry) error {
	if s.limit > 0 && s.found >= s.limit {
		return ended{wire.Result{Code: wire.SizeLimitExceeded}}
	}
	s.found++
	if s.room == 0 {
		s.held = append(s.held, e.Clone())
		return nil
	}
	return s.send(e)
}
