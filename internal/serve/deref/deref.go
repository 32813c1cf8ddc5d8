// Package deref answers the dereference control by plain reads: with each entry come attributes of the entries that it
// links to, such as the uid of each member of a group.
package deref

import (
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// Request is what one control asks for.
type Request struct {
	profile *directory.Profile
	specs   []wire.DerefSpec
	read    wire.Reader
}

// New reads a control. It returns nil for one that follows an attribute which holds no DNs.
func New(control wire.Control, profile *directory.Profile, read wire.Reader) (*Request, error) {
	specs, err := wire.DecodeDeref(control)
	if err != nil {
		return nil, err
	}
	for _, spec := range specs {
		if link := profile.Schema.Attribute(spec.Link); link == nil || link.Kind != directory.KindDN {
			return nil, nil
		}
	}
	return &Request{profile, specs, read}, nil
}

// Mentions reports whether the request follows or returns any of some attributes.
func (r *Request) Mentions(is func(attribute string) bool) bool {
	return slices.ContainsFunc(r.specs, func(spec wire.DerefSpec) bool {
		return is(spec.Link) || slices.ContainsFunc(spec.Attributes, is)
	})
}

// Mend is Attach for entries that have the upstream's answer. It replaces that for those which have, or link to, a name
// that the upstream knows too little of.
func (r *Request) Mend(ctx context.Context, entries []wire.Entry, unknown func(dn string) bool) error {
	var wrong []wire.Entry
	var places []int
	for i, e := range entries {
		answer, _ := e.Controls.Find(wire.OIDDeref)
		if unknown(string(e.DN)) || slices.ContainsFunc(wire.DerefTargets(answer), unknown) {
			entries[i].Controls = e.Controls.Without(wire.OIDDeref)
			wrong, places = append(wrong, entries[i]), append(places, i)
		}
	}
	err := r.Attach(ctx, wrong)
	for i, place := range places {
		entries[place] = wrong[i]
	}
	return err
}

// Attach gives its control to each entry that has links.
func (r *Request) Attach(ctx context.Context, entries []wire.Entry) error {
	names, linkNames := make([]string, len(entries)), make([]string, len(r.specs))
	for i, e := range entries {
		names[i] = string(e.DN)
	}
	for i, spec := range r.specs {
		linkNames[i] = spec.Link
	}
	// The search itself need not have asked for the links, or for all their values.
	sources, err := r.read(ctx, names, linkNames)
	if err != nil {
		return err
	}
	found := map[string][]wire.Dereferenced{}
	for _, spec := range r.specs {
		if err := r.follow(ctx, spec, sources, found); err != nil {
			return err
		}
	}
	for i, name := range names {
		if links := found[name]; len(links) > 0 {
			entries[i].Controls = entries[i].Controls.With(wire.DerefControl(links))
		}
	}
	return nil
}

// follow reads each target once, however many of the sources link to it.
func (r *Request) follow(ctx context.Context, spec wire.DerefSpec, sources map[string]wire.Entry, found map[string][]wire.Dereferenced) error {
	links := map[string][]string{}
	var all []string
	for name, source := range sources {
		if a, ok := r.find(source, spec.Link); ok {
			links[name] = a.Values()
			all = append(all, links[name]...)
		}
	}
	if len(links) > 1 {
		slices.Sort(all)
	}
	targets, err := r.read(ctx, slices.Compact(all), spec.Attributes)
	link := spec.Link
	if !r.profile.EchoesAttributeNames {
		link = r.profile.Schema.Attribute(link).Name
	}
	for name, values := range links {
		found[name] = slices.Grow(found[name], len(values))
		for _, dn := range values {
			if target, exists := targets[dn]; exists || !r.profile.DerefSearches {
				found[name] = append(found[name], wire.Dereferenced{Link: link, DN: dn, Attributes: r.pick(target, spec.Attributes)})
			}
		}
	}
	return err
}

// pick returns attributes in the order in which they were asked for.
func (r *Request) pick(e wire.Entry, descriptions []string) (picked []byte) {
	for _, description := range descriptions {
		if a, ok := r.find(e, description); ok && (r.profile.DerefSearches || !directory.IsComputed(string(a.Name))) {
			picked = append(picked, a.Whole...)
		}
	}
	return picked
}

// find returns an attribute under any of its names, but not its subtypes.
func (r *Request) find(e wire.Entry, description string) (wire.EncodedAttribute, bool) {
	kind := r.profile.Schema.Attribute(description)
	for a := range e.Joined().All() {
		if kind != nil && r.profile.Schema.Attribute(string(a.Name)) == kind && directory.SameOptions(string(a.Name), description) {
			return a, true
		}
	}
	return wire.EncodedAttribute{}, false
}
