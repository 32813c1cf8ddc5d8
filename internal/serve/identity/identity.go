// Package identity asks the upstream who a bound client is. A bind name is no proof: it need not be a DN, and the
// upstream may map it to any entry.
package identity

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
)

// Identity is a client's account, as judged against a list of DNs such as groups.readers.
type Identity struct {
	// DN is the root if the upstream does not tell.
	DN directory.DN

	listed []directory.DN
	// storedGroups are those of the listed that the upstream says the account is in.
	storedGroups []directory.Key
}

// Ask finds out under the client's own identity. An error means that the upstream is unavailable.
func Ask(ctx context.Context, client *backend.Client, profile *directory.Profile, listed []directory.DN) (*Identity, error) {
	who := &Identity{listed: listed}
	if profile.SIDs {
		return who, who.askForToken(ctx, client, profile)
	}
	return who, who.askWhoAmI(ctx, client)
}

// Listed reports whether the list names the account, an entry above it, or a stored or virtual group that it is in.
func (who *Identity) Listed(state *groups.State) bool {
	if who.DN.IsRoot() {
		return false
	}
	schema, account := state.Profile().Schema, state.Respell(who.DN).Key()
	id, known := state.MemberID(account)
	return slices.ContainsFunc(who.listed, func(dn directory.DN) bool {
		group := state.Group(dn.Key())
		if in := group != nil && known && group.Members.Contains(id); in || (group != nil && group.Adoption == nil) {
			return in // a virtual group hides any real entry of its name
		}
		isListed := func(group directory.Key) bool { return schema.SameName(group, dn.Key()) }
		return schema.Within(who.DN.Key(), dn.Key()) || state.IsIn(account, dn.Key(), slices.ContainsFunc(who.storedGroups, isListed))
	})
}

func (who *Identity) askWhoAmI(ctx context.Context, client *backend.Client) error {
	result, err := exchange(ctx, client, wire.Extended{Name: wire.OIDWhoAmI}.Message(), nil)
	name, isDN := strings.CutPrefix(string(result.Value), "dn:")
	if err != nil || result.Code != wire.Success || !isDN {
		return err
	}
	name = strings.TrimLeft(name, " ")
	who.DN, _ = directory.ParseDN(name)
	isMember := directory.Or(directory.Equal("member", name), directory.Equal("uniqueMember", name))
	for _, dn := range who.listed {
		if who.DN.Within(dn) {
			continue
		}
		found, err := read(ctx, client, &wire.Search{Base: dn.String(), Filter: isMember, Attributes: []string{"1.1"}})
		if err != nil {
			return err
		}
		if len(found) > 0 {
			who.storedGroups = append(who.storedGroups, dn.Key())
		}
	}
	return nil
}

// askForToken reads the SIDs of the connection's security token, which AD shows in the root DSE.
// They name the account and all its groups, whatever form the bind name had.
func (who *Identity) askForToken(ctx context.Context, client *backend.Client, profile *directory.Profile) error {
	root, err := read(ctx, client, &wire.Search{Filter: directory.Present("objectClass"), Attributes: []string{"tokenGroups"}})
	if err != nil || len(root) == 0 {
		return err
	}
	const batchSize = 500 // under AD's limit of 1,000 entries
	for sids := range slices.Chunk(root[0].Values("tokenGroups"), batchSize) {
		terms := make([]directory.Filter, len(sids))
		for i, sid := range sids {
			terms[i] = directory.Equal("objectSid", sid)
		}
		holders, err := read(ctx, client, &wire.Search{
			Base: profile.RootDSE.First("defaultNamingContext"), Scope: directory.ScopeSubtree,
			Filter: directory.Or(terms...), Attributes: []string{"objectClass"},
		})
		if err != nil {
			return err
		}
		for _, holder := range holders {
			if holder.Has("objectClass", "user") {
				who.DN = holder.DN
			} else {
				who.storedGroups = append(who.storedGroups, holder.DN.Key())
			}
		}
	}
	return nil
}

// read returns what a search finds. A refusal finds nothing, and so grants nothing.
func read(ctx context.Context, client *backend.Client, search *wire.Search) ([]*directory.Entry, error) {
	var found []*directory.Entry
	_, err := exchange(ctx, client, search.Message(), wire.EntryFunc(func(e wire.Entry) error {
		entry, err := e.Decode()
		found = append(found, entry)
		return err
	}))
	return found, err
}

// exchange tells a server that cannot answer just now from one that refuses.
func exchange(ctx context.Context, client *backend.Client, request wire.Message, sink wire.Sink) (wire.Result, error) {
	result, err := client.Exchange(ctx, request, sink)
	if result.IsFailure() {
		err = fmt.Errorf("%w: asking who the client is: %v", backend.ErrUnavailable, result)
	}
	return result, err
}
