package proxy

import (
	"context"
	"strconv"

	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/usn"
)

var changeNumbers = []string{"uSNChanged", "uSNCreated"}

// needsNumbers reports whether the search returns or tests AD's change numbers.
func (s *search) needsNumbers() bool {
	if !s.tree.Profile().ChangeNumbers {
		return false
	}
	for term := range s.Filter.Terms() {
		if s.isOneOf(term.Attribute, changeNumbers) {
			return true
		}
	}
	return s.wanted.Includes(changeNumbers[0]) || s.wanted.Includes(changeNumbers[1])
}

// position asks the client's own controller how far it has got, if the search needs to know.
// During an outage, virtual entries go without change numbers.
func (s *search) position(ctx context.Context) (at usn.Position, known bool) {
	if !s.needsNumbers() {
		return at, false
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	request := wire.Search{Filter: anyEntry, Attributes: []string{"highestCommittedUSN", "dsServiceName"}}
	_, err := s.session.upstream.Exchange(ctx, request.Message(), wire.EntryFunc(func(e wire.Entry) error {
		root, err := e.Decode()
		if err == nil {
			at.Controller = root.First("dsServiceName")
			at.Highest, err = strconv.ParseUint(root.First("highestCommittedUSN"), 10, 64)
		}
		return err
	}))
	return at, err == nil && at.Highest > 0
}

// numberAdopted lets the search give change numbers to the adopted groups that it may find.
func (s *search) numberAdopted(ctx context.Context) {
	if len(s.tree.Adopted()) == 0 || !s.mayLeaveScope() && !s.layer().Reaches(s.base, s.Scope) {
		return
	}
	if at, known := s.position(ctx); known {
		s.numbers = func(group *groups.Group) usn.Stamp {
			return s.session.proxy.usns.Stamp(at, group.DN.Key(), group.Created, group.Modified)
		}
	}
}
