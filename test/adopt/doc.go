// Package adopt judges adopted groups by servers that store the rules' members, and tests push, and groups with a base
// and attributes of their own.
package adopt
