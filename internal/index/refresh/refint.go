package refresh

import (
	"context"
	"slices"
	"time"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
)

// slapd's refint overlay mends references to a renamed or deleted entry some time
// after the write, and reports none of it. These are the pauses between looks.
var refintPauses = []time.Duration{200 * time.Millisecond, 600 * time.Millisecond, 3 * time.Second, 15 * time.Second}

// awaitRefint looks again, in the background, at the entries that still name what
// the changes removed, and for those that have come to name what they brought in.
func (e *epoch) awaitRefint(changes []reading.Change, arrivals []directory.DN) {
	if e.index.profile.MendsLinksAtOnce {
		return
	}
	gone := vanished(changes)
	dangling := naming(gone, changes)
	if len(dangling) == 0 && len(arrivals) == 0 {
		return
	}
	look := func(ctx context.Context, r *reader) error {
		mended, err := readEach(ctx, dangling, r.readChanged)
		if err != nil {
			return err
		}
		dangling = naming(gone, mended)
		welcoming, err := r.readNaming(ctx, arrivals)
		if err != nil {
			return err
		}
		_, _, err = r.apply(ctx, append(mended, welcoming...))
		return err
	}
	go func() {
		for _, pause := range refintPauses {
			select {
			case <-e.keeper.lifetime.Done():
				return
			case <-time.After(pause):
				// In whichever epoch is current: a pass may have read them too early as well.
				_ = e.keeper.current.Load().write(look) // the supervisor logs it
			}
		}
	}()
}

// naming returns the entries with a value that is one of the DNs, or lies below one.
func naming(dns map[directory.Key]bool, changes []reading.Change) (entries []backend.Change) {
	if len(dns) == 0 {
		return nil
	}
	names := func(value string) bool {
		text, _ := directory.SplitUniqueMember(value)
		dn, _ := directory.ParseDN(text)
		return withinAny(dn.Key(), dns)
	}
	for _, change := range changes {
		if !isRemoval(change) && slices.ContainsFunc(change.Entry.Attributes, func(a directory.Attribute) bool {
			return slices.ContainsFunc(a.Values, names)
		}) {
			entries = append(entries, backend.Change{DN: change.DN})
		}
	}
	return entries
}
