# Turns a page of docs/ into Markdown that reads well as a manual page: it gains the usual
# sections, its links become plain text, and its tables, too wide for a terminal, become lists.

function without_links(line,    text) {
    while (match(line, /\[[^]]*\]\([^)]*\)/)) {
        text = substr(line, RSTART + 1, RLENGTH)
        sub(/\]\(.*/, "", text)
        line = substr(line, 1, RSTART - 1) text substr(line, RSTART + RLENGTH)
    }
    return line
}

# Fills `cells` from 1, and returns their number.
function split_row(line, cells,    count, i) {
    gsub(/\\\|/, SUBSEP, line)
    count = split(substr(line, 2), cells, "|") - 1
    for (i = 1; i <= count; i++) {
        gsub(SUBSEP, "|", cells[i])
        gsub(/^ +| +$/, "", cells[i])
    }
    return count
}

# The first cell is the term. The others follow its meaning, each after its column's title.
function print_row(line,    cells, count, i, meaning, others) {
    count = split_row(line, cells)
    for (i = 2; i <= count; i++) {
        if (count == 2 || titles[i] == "meaning")
            meaning = cells[i]
        else if (cells[i] != "")
            others = others " (" titles[i] ": " cells[i] ")"
    }
    meaning = meaning others
    sub(/^ /, "", meaning)
    print cells[1] (meaning == "" ? "" : "\n: " meaning) "\n"
}

/^```/ { in_code = !in_code; print; next }
in_code { sub(/build\/ephor /, "ephor "); print; next }
{ $0 = without_links($0) }

/^# / {
    print "# NAME\n\n" ENVIRON["NAME"] " - " ENVIRON["SUMMARY"] "\n"
    if (ENVIRON["NAME"] == "ephor")
        print "# SYNOPSIS\n\n**ephor** *COMMAND* [*FILE*] [*OPTION*]...\n"
    print "# DESCRIPTION"
    next
}
/^## / { gsub(/`/, ""); print toupper(substr($0, 2)); next }
/^###/ { print substr($0, 2); next }

!/^\|/ { row = 0; print; next }
++row == 1 { split_row($0, titles) }
row > 2 { print_row($0) }

END {
    other = ENVIRON["NAME"] == "ephor" ? "**ephor.conf**(5)" : "**ephor**(1)"
    print "\n# SEE ALSO\n\n" other ", and the rest of the manual in `" ENVIRON["DOCS"] "`."
}
