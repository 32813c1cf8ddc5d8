// Package eval compiles and evaluates the tree that all rule languages share.
package eval

import (
	"errors"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// This file declares the evaluator's surface. Nothing compiles yet.

type (
	Compiler  struct{}
	Program   struct{}
	Bound     struct{}
	Reader    struct{}
	Selector  struct{}
	Value     struct{ Text, ID string }
	Selection struct {
		Members, Unknown *roaring.Bitmap
		Problems         []Problem
		Until            time.Time
	}
)

func NewCompiler(property.Settings, *directory.Profile) *Compiler { return &Compiler{} }
func (*Compiler) Compile(_, _ string, _ *tree.Rule) (*Program, error) {
	return nil, errors.ErrUnsupported
}
func (*Compiler) Reader(string, bool) (*Reader, error)                            { return nil, errors.ErrUnsupported }
func (*Compiler) PropertyNames(string, bool) []string                             { return nil }
func (*Program) Needs() Needs                                                     { return Needs{} }
func (*Program) Bind(World, Value) (*Bound, error)                                { return nil, errors.ErrUnsupported }
func (*Bound) Warnings() []*tree.Error                                            { return nil }
func (*Bound) Same(*Bound) bool                                                   { return false }
func (*Bound) SelectsUnit(directory.Key) bool                                     { return false }
func (*Bound) Evaluate(World, Entry, time.Time) Verdict                           { return Verdict{} }
func (*Bound) Explain(World, Entry, time.Time) Explanation                        { return Explanation{} }
func (*Reader) Needs() Needs                                                      { return Needs{} }
func (*Reader) IsOrganization() bool                                              { return false }
func (*Reader) Values(World, Entry, bool) []Value                                 { return nil }
func NewSelector(World, *roaring.Bitmap, func(uint32) Entry, time.Time) *Selector { return &Selector{} }
func (*Selector) Select(*Bound) Selection                                         { return Selection{} }
