// Package nesting checks that a virtual group which a stored group lists is what a stored child would be on that server.
package nesting
