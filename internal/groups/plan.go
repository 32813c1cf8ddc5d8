package groups

import (
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"ldapd/internal/config"
	"ldapd/internal/directory"
	"ldapd/rules"
)

// plan is a compiled configuration: what to load and what to evaluate. It never changes.
type plan struct {
	config   *config.Config
	profile  *directory.Profile
	compiler *rules.Compiler
	now      func() time.Time

	definitions []*definition                 // in the file's order
	named       map[directory.Key]*definition // those without for_each
	byGUID      map[string]*definition        // the same
	families    []*definition                 // those with it
	schedule    *schedule
	sieve       *rules.Sieve    // of the definitions' programs
	watched     []*rules.Reader // mover.properties

	demand demand
	// readsMemberOf is set if the upstream's memberOf is loaded, and its groups of every class.
	readsMemberOf bool
	sources       []*Source // by ID; nil where nothing is loaded
	relations     map[string]SourceID

	login, unitCode string
	unitFromDN      bool     // organizations.from has "dn"
	unitAttributes  []string // the rest of organizations.from
}

// newPlan compiles the groups of a configuration and reports all their faults, joined. What the probes read
// is loaded too. With a nil profile it checks what can be checked without a server.
func newPlan(cfg *config.Config, profile *directory.Profile, now func() time.Time, probes []config.Group) (*plan, error) {
	p := &plan{
		config:    cfg,
		profile:   profile,
		compiler:  rules.NewCompiler(cfg.Rules, profile),
		now:       now,
		named:     map[directory.Key]*definition{},
		byGUID:    map[string]*definition{},
		relations: map[string]SourceID{},
	}
	if p.now == nil {
		p.now = time.Now
	}
	var unknown error
	if profile == nil {
		p.profile = directory.StandardProfile(false)
	} else {
		unknown = p.checkAttributes()
	}
	p.nameAttributes()
	if err := errors.Join(unknown, p.compileGroups(), p.linkDefinitions(), p.compileMover(), p.compileProbes(probes)); err != nil {
		return nil, err
	}
	p.planSources()
	programs := make([]*rules.Program, len(p.definitions))
	for i, d := range p.definitions {
		programs[i] = d.program
	}
	p.sieve = rules.NewSieve(programs)
	return p, nil
}

func (p *plan) compileGroups() error {
	var faults []error
	for _, group := range p.config.Group {
		d, err := p.compile(group, &p.demand)
		faults = append(faults, err)
		d.index = uint32(len(p.definitions))
		p.definitions = append(p.definitions, d)
		switch {
		case group.ForEach != "":
			p.families = append(p.families, d)
		case p.named[d.dn.Key()] != nil:
			faults = append(faults, group.Fault("name", fmt.Errorf("group %q has the same DN", p.named[d.dn.Key()].Name)))
		default:
			p.named[d.dn.Key()], p.byGUID[UUID(d.dn.Key()).String()] = d, d
		}
	}
	return errors.Join(faults...)
}

func (p *plan) compileProbes(probes []config.Group) error {
	var faults []error
	for _, probe := range probes {
		_, err := p.compile(probe, &p.demand)
		faults = append(faults, err)
	}
	return errors.Join(faults...)
}

func (p *plan) compileMover() error {
	var faults []error
	for _, property := range p.config.Mover.Properties {
		reader, err := p.compiler.Reader(property, false)
		if err == nil && reader.Needs().Mover {
			err = fmt.Errorf("%s cannot watch itself", property)
		}
		if err != nil {
			faults = append(faults, p.config.Fault("mover.properties", err))
			continue
		}
		p.watched = append(p.watched, reader)
		p.demand.add(reader.Needs())
	}
	return errors.Join(faults...)
}

// groupDN returns the DN of the virtual group with this name.
func (p *plan) groupDN(name string) directory.DN {
	return p.profile.GroupDN(p.config.Groups.Base, name)
}

// groupKey returns the DN that a cn or a DN stands for, if it means a virtual group.
func (p *plan) groupKey(name string) directory.Key {
	base := p.config.Groups.Base
	if dn, ok := directory.AsDN(name); ok && p.profile.GroupKey(base, dn.Key()) != "" {
		return dn.Key()
	}
	return base.Child("cn", name).Key()
}

// namedAt returns the group without for_each that hides the real entry with this key, or nil.
func (p *plan) namedAt(key directory.Key) *definition {
	d := p.named[p.profile.GroupKey(p.config.Groups.Base, key)]
	if d == nil || key != d.dn.Key() && !p.profile.Schema.SameName(key, speltKey(d.dn)) {
		return nil
	}
	return d
}

// speltKey is the key of a virtual group's DN as clients see it, which may tell apart more than the key of the group.
func speltKey(dn directory.DN) directory.Key {
	spelt, _ := directory.ParseDN(dn.String())
	return spelt.Key()
}

// UUID returns the identifier of the virtual entry with this DN, the same in every copy of ldapd.
func UUID(key directory.Key) uuid.UUID {
	return uuid.NewSHA1(uuid.NameSpaceX500, []byte(key.Loose()))
}

// admits reports whether a source may hold a DN. A stored group with the DN of a virtual one is
// never held, so that creating it upstream grants nothing.
func (p *plan) admits(source SourceID, key directory.Key) bool {
	return p.sources[source].Covers(key) && (source != StoredGroups || p.namedAt(key) == nil)
}

func (p *plan) watchedDepth() int {
	depth := 0
	for _, reader := range p.watched {
		depth = deeper(depth, reader.Needs().Depth)
	}
	return depth
}

// compileProbe compiles a group that is not in the configuration.
func (p *plan) compileProbe(group config.Group) (*definition, error) {
	if group.Name == "" {
		// No rule can name this, so the preview hides no group that it refers to.
		group.Name = "(preview)"
		if group.ForEach != "" {
			group.Name = placeholder
		}
	}
	var reads demand
	d, err := p.compile(group, &reads)
	if err != nil {
		return nil, err
	}
	if !p.loads(reads) {
		return nil, ErrNotLoaded
	}
	d.index, d.refersTo = uint32(len(p.definitions)), p.families
	return d, nil
}

// ErrNotLoaded says that a rule reads data that no configured group does.
// A plan that has the group among its probes can preview it.
var ErrNotLoaded = errors.New("the rule reads data that is not loaded")
