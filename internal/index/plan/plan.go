// Package plan compiles a configuration: which searches to load, how to file their entries, and
// which rules to evaluate in which order.
package plan

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/rules"
)

// Plan is a compiled configuration: what to load and what to evaluate. It never changes, but for its Identifiers.
type Plan struct {
	listClasses map[string][]string // those that allow each of the attributes that list members

	Config   *config.Config
	Profile  *directory.Profile
	compiler *rules.Compiler
	Now      func() time.Time

	Definitions []*Definition                 // the Tables in the file's order, and then those for admit
	tables      map[directory.Key]*Definition // the same, by the DN of their names
	Named       map[directory.Key]*Definition // those without for_each
	byGUID      map[string]*Definition        // the same
	families    []*Definition                 // those with it
	Adopted     []*Definition                 // those with adopt, which are not among the Named
	Schedule    *Schedule
	Prefilter   *rules.Sieve    // of the definitions' programs
	Watched     []*rules.Reader // mover.properties
	Active      *Activity       // nil without users.active
	// ExceptionEnds holds the times at which an include or exclude lapses, in order.
	ExceptionEnds []time.Time

	// AdoptedIDs and Excepted.IDs tell a load of the entries that names have been found to mean, which it could not
	// find by those names after a rename.
	AdoptedIDs  Identifiers
	Excepted    Excepted
	adoptedKeys map[directory.Key]bool // the folded keys of the Adopted

	// Bases are the entries under which virtual groups stand. The first is groups.base.
	Bases  []directory.DN
	baseAt map[directory.Key]directory.DN // by their folded keys
	// Given holds the types, and their supertypes, in any table's attributes.
	Given map[*directory.AttributeType]bool

	Reads Reads
	// AsksUpstream is set if the members of a dynamic group depend on those of a stored one.
	AsksUpstream bool
	// ReadsMemberOf is set if the upstream's memberOf is loaded, and its groups of every class.
	ReadsMemberOf bool
	Sources       []*Source // by ID; nil where nothing is loaded
	Relations     map[string]SourceID

	Login, UnitCode string
	UnitFromDN      bool     // organizations.from has "dn"
	UnitAttributes  []string // the rest of organizations.from
}

// New compiles the groups of a configuration and reports all their faults, joined. What the probes read
// is loaded too. With a nil profile it checks what can be checked without a server.
func New(cfg *config.Config, profile *directory.Profile, now func() time.Time, probes []config.Group) (*Plan, error) {
	p := &Plan{
		Config:      cfg,
		Profile:     profile,
		compiler:    rules.NewCompiler(cfg.Rules, profile),
		Now:         now,
		Named:       map[directory.Key]*Definition{},
		tables:      map[directory.Key]*Definition{},
		adoptedKeys: map[directory.Key]bool{},
		byGUID:      map[string]*Definition{},
		Given:       map[*directory.AttributeType]bool{},
		Relations:   map[string]SourceID{},
	}
	if p.Now == nil {
		p.Now = time.Now
	}
	var unknown error
	if profile == nil {
		p.Profile = directory.OpenLDAP.StandardProfile()
	} else {
		unknown = errors.Join(p.checkAttributes(), p.compileActive())
	}
	p.nameAttributes()
	p.planBases()
	if err := errors.Join(unknown, p.compileGroups(profile != nil), p.compileAdmitted(), p.linkDefinitions(), p.compileMover(), p.compileProbes(probes)); err != nil {
		return nil, err
	}
	p.planSources()
	programs := make([]*rules.Program, len(p.Definitions))
	for i, d := range p.Definitions {
		programs[i] = d.Program
	}
	p.Prefilter = rules.NewSieve(programs)
	return p, nil
}

func (p *Plan) compileGroups(online bool) error {
	var faults []error
	for _, group := range p.Config.Group {
		d, err := p.compile(group, &p.Reads)
		faults = append(faults, err, p.compileAttributes(d, online))
		d.Index = uint32(len(p.Definitions))
		p.Definitions, p.tables[d.DN.Key()] = append(p.Definitions, d), d
		for _, exception := range slices.Concat(group.Include, group.Exclude) {
			if !exception.Until.IsZero() {
				p.ExceptionEnds = append(p.ExceptionEnds, exception.Until)
			}
		}
		switch {
		case group.Adopts():
			p.Adopted, p.Reads.storedGroups = append(p.Adopted, d), true
			p.adoptedKeys[p.Profile.Schema.Fold(d.DN.Key())] = true
		case group.ForEach != "":
			p.families = append(p.families, d)
		case p.Named[d.DN.Key()] != nil:
			faults = append(faults, group.Fault("name", fmt.Errorf("group %q has the same DN", p.Named[d.DN.Key()].Name)))
		default:
			p.Named[d.DN.Key()], p.byGUID[UUID(d.DN.Key()).String()] = d, d
		}
	}
	slices.SortFunc(p.ExceptionEnds, time.Time.Compare)
	return errors.Join(faults...)
}

// MayGenerate reports whether a for_each could give a group this name or DN.
func (p *Plan) MayGenerate(name string) bool {
	return slices.ContainsFunc(p.families, func(d *Definition) bool { return d.mayGenerate(name) })
}

func (p *Plan) compileProbes(probes []config.Group) error {
	var faults []error
	for _, probe := range probes {
		_, err := p.compile(probe, &p.Reads)
		faults = append(faults, err)
	}
	return errors.Join(faults...)
}

func (p *Plan) compileMover() error {
	var faults []error
	for _, property := range p.Config.Mover.Properties {
		reader, err := p.compiler.Reader(property, false)
		if err == nil && reader.Needs().Mover {
			err = fmt.Errorf("%s cannot watch itself", property)
		}
		if err != nil {
			faults = append(faults, p.Config.Fault("mover.properties", err))
			continue
		}
		p.Watched = append(p.Watched, reader)
		p.Reads.add(reader.Needs())
	}
	return errors.Join(faults...)
}

// TableAt returns the definition whose DN has this key, with or without for_each, or nil.
func (p *Plan) TableAt(key directory.Key) *Definition { return p.tables[key] }

// NamedAt returns the group without for_each that hides the real entry with this key, or nil.
func (p *Plan) NamedAt(key directory.Key) *Definition {
	d := p.Named[p.GroupKey(key)]
	if d == nil || key != d.DN.Key() && !p.Profile.Schema.SameName(key, SpeltKey(d.DN)) {
		return nil
	}
	return d
}

// SpeltKey is the key of a virtual group's DN as clients see it, which may tell apart more than the key of the group.
func SpeltKey(dn directory.DN) directory.Key {
	spelt, _ := directory.ParseDN(dn.String())
	return spelt.Key()
}

// UUID returns the identifier of the virtual entry with this DN, the same in every copy of ldapd.
func UUID(key directory.Key) uuid.UUID {
	return uuid.NewSHA1(uuid.NameSpaceX500, []byte(key.Loose()))
}

// Admits reports whether a source may hold a DN. A stored group with the DN of a virtual one is
// never held, so that creating it upstream grants nothing.
func (p *Plan) Admits(source SourceID, key directory.Key) bool {
	return p.Sources[source].Covers(key) && (source != StoredGroups || p.NamedAt(key) == nil)
}

// WatchedDepth returns the longest chain of references in mover.properties.
func (p *Plan) WatchedDepth() int {
	depth := 0
	for _, reader := range p.Watched {
		depth = Deeper(depth, reader.Needs().Depth)
	}
	return depth
}

// CompileProbe compiles a group that is not in the configuration.
func (p *Plan) CompileProbe(group config.Group) (*Definition, error) {
	group.Adopt = directory.DN{} // a probe shows what its rule selects
	if group.Name == "" {
		// No rule can name this, so the preview hides no group that it refers to.
		group.Name = "(preview)"
		if group.ForEach != "" {
			group.Name = placeholder
		}
	}
	var reads Reads
	d, err := p.compile(group, &reads)
	if err != nil {
		return nil, err
	}
	if !p.loads(reads) {
		return nil, ErrNotLoaded
	}
	d.Index, d.RefersTo = uint32(len(p.Definitions)), p.families
	return d, nil
}

// ErrNotLoaded says that a rule reads data that no configured group does.
// A plan that has the group among its probes can preview it.
var ErrNotLoaded = errors.New("the rule reads data that is not loaded")
