// Package living judges ldapd on directories as people run them: with access rules, several databases, overlays and odd
// names, and changing all the while. A seed decides the server's set-up, its entries, the rules and the changes.
//
// After each step the upstream itself says whom the rules select, and a twin of it stores those groups. ldapd must then
// answer as the twin does. To judge another kind of server, write a function that returns a site, as startSamba does.
package living
