<?php
// Logs people in with PHP's ldap extension. See libraries_test.go.
const SUFFIX = 'dc=example,dc=com';
[, $url, $authority, $group] = $argv;

// Returns the entries by DN, asking for five at a time.
function find(LDAP\Connection $ldap, string $filter, array $attributes = ['dn']): array
{
    $found = [];
    $cookie = '';
    do {
        $paging = ['oid' => LDAP_CONTROL_PAGEDRESULTS, 'value' => ['size' => 5, 'cookie' => $cookie]];
        $result = ldap_search($ldap, SUFFIX, $filter, $attributes, controls: [$paging]);
        ldap_parse_result($ldap, $result, $code, controls: $controls);
        $code === 0 or exit(1);
        $found += array_column(array_filter(ldap_get_entries($ldap, $result), 'is_array'), null, 'dn');
        $cookie = $controls[LDAP_CONTROL_PAGEDRESULTS]['value']['cookie'];
    } while ($cookie !== '');
    return $found;
}

ldap_set_option(null, LDAP_OPT_X_TLS_CACERTFILE, $authority);
$ldap = ldap_connect($url);
ldap_set_option($ldap, LDAP_OPT_PROTOCOL_VERSION, 3);
ldap_start_tls($ldap) or exit(1);

foreach (array_chunk(array_slice($argv, 4), 2) as [$login, $password]) {
    ldap_bind($ldap, 'cn=app,ou=services,' . SUFFIX, 'app-secret') or exit(1);
    $user = current(find($ldap, "(uid=$login)", ['memberof']));
    $dn = $user['dn'];
    if (!@ldap_bind($ldap, $dn, $password)) {
        echo "$login refused\n";
        continue;
    }
    $answers = [
        'memberOf' => in_array($group, $user['memberof'] ?? [], true),
        'filter' => isset(find($ldap, "(&(uid=$login)(memberOf=$group))")[$dn]),
        'search' => isset(find($ldap, '(member=' . ldap_escape($dn, '', LDAP_ESCAPE_FILTER) . ')')[$group]),
        'compare' => ldap_compare($ldap, $group, 'member', $dn),
        'paged' => isset(find($ldap, "(memberOf=$group)")[$dn]),
    ];
    echo $login;
    foreach ($answers as $way => $answer) {
        echo " $way=", json_encode($answer);
    }
    echo "\n";
}
