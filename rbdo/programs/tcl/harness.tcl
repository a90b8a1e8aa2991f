# Runs a user's script unchanged, in the program OpenSees or on Python's Tcl, and writes a report of how that went.
#
# Whoever sources this file has set these in the namespace rbdo, and then calls rbdo::run:
#   values     an array of the problem's variables
#   responses  a list of names and commands
#   generated  the names of the files that were written for this run
#   hidden     a list of the user's files that this run is to do without
#   root       the run's own folder, which stands for anchor, the root of the user's file system
#   leave      a command that ends the run at once, whatever catches the script has

namespace eval ::rbdo {
    variable report {}
    variable is_wipe_due 0
    variable is_fetching 0
    variable own_files [list [info script] [file join [file dirname [info script]] steps.tcl]]
}

# ---- The report

proc ::rbdo::note {args} {
    variable report
    lappend report [join [lmap each $args {string map {\n " " \t " " \r " "} $each}] \t]
}

proc ::rbdo::finish {args} {
    variable report
    variable root
    variable is_fetching 1
    note {*}$args
    # OpenSees has a puts of its own, but leaves this one alone.
    set channel [open $root/report.txt w]
    chan configure $channel -encoding utf-8
    chan puts $channel [join $report \n]
    close $channel
    leave
}

# Gives the file, the line and the text of the script's command that is running. While a response is, it gives nothing.
proc ::rbdo::running {} {
    variable own_files
    for {set level [info frame]} {$level > 0} {incr level -1} {
        set frame [info frame $level]
        if {[dict exists $frame file] && [dict get $frame file] ni $own_files && [is_own [dict get $frame file]]} {
            return [list [file tail [dict get $frame file]] [dict get $frame line] [dict get $frame cmd]]
        }
    }
}

proc ::rbdo::is_own {path} {
    variable root
    expr {![string equal -length [string length [info library]] [info library] $path] && $path ne "$root/main.tcl"}
}

proc ::rbdo::place {} {
    lassign [running] file line
    expr {$file eq "" ? "a response" : "$file, line $line"}
}

# ---- The problem's variables take the place of the script's own

# A variable is replaced in one scope, the global one or that of one proc, wherever the script gives it its first value.
# A set that reads the variable itself, as to change its unit, stands. So does a proc's own variable of that name, if
# the global one came before it with another value. All else could be meant either way, and is refused.
proc ::rbdo::replace {written value} {
    variable values
    variable first
    variable is_replacing
    set name [string trimleft $written :]
    set is_local [expr {[uplevel 1 {info level}] > 0 && $written eq $name
                        && ([llength [uplevel 1 [list info locals $name]]] || ![llength [uplevel 1 [list info vars $name]]])}]
    set scope [expr {$is_local ? [lindex [uplevel 1 {info level 0}] 0] : ""}]
    upvar 1 $written variable
    if {![regexp "\\$\[\x7b:\]*[regsub -all {\W} $name {\\&}]\\M" [text_of_the_set]]} {
        if {![info exists first($name)]} {
            set first($name) [list $value [place] $scope]
        }
        lassign $first($name) own where own_scope
        if {$value != $own && $is_local && $own_scope eq ""} {
            return [set variable $value]
        } elseif {$value != $own || $scope ne $own_scope} {
            finish refused "The script sets $name to $own in $where, and to $value in [place]. A variable of the\
                problem can take the place of only one of them, so give the other another name."
        }
        note set $name [place] $value
        set value $values($name)
    } elseif {$is_local && ![llength [trace info variable variable]]} {
        return [set variable $value]
    }
    set is_replacing 1
    set variable $value
    unset is_replacing
    if {![llength [trace info variable variable]]} {
        trace add variable variable {read write} [list ::rbdo::on_variable $name]
    }
    return $value
}

# It may stand in a text that is given to eval, and so in no file.
proc ::rbdo::text_of_the_set {} {
    variable own_files
    for {set level [info frame]} {$level > 0} {incr level -1} {
        set frame [info frame $level]
        set is_ours [expr {[dict exists $frame file] && [dict get $frame file] in $own_files}]
        if {!$is_ours && [regexp {^(::)?p?set\s} [dict get $frame cmd]]} {
            return [dict get $frame cmd]
        }
    }
}

proc ::rbdo::on_proc {command operation} {
    variable values
    foreach argument [lindex $command 2] {
        if {[llength $argument] == 2 && [info exists values([lindex $argument 0])]} {
            finish refused "The proc [lindex $command 1] in [place] has a default value for [lindex $argument 0], which\
                would hide the problem's variable of that name. Give that argument another name."
        }
    }
}

proc ::rbdo::watch_variable {name args} {
    trace add variable ::$name {read write} [list ::rbdo::on_variable $name]
    trace add variable ::$name unset [list ::rbdo::watch_variable $name]
}

proc ::rbdo::on_variable {name written index operation} {
    variable used
    variable first
    variable is_replacing
    if {$operation eq "read" && ![info exists used($name)]} {
        set used($name) 1
        note used $name
    } elseif {$operation eq "write" && ![info exists is_replacing]} {
        # Tcl knows no line for a compiled command, such as incr.
        set where [expr {[info exists first($name)] ? " after [lindex $first($name) 1]" : ""}]
        finish refused "The script changes $name$where, by another command than set. So the problem's variable of that\
            name cannot take its place."
    }
}

proc ::rbdo::give_variables {} {
    variable values
    foreach {name value} [array get values] {
        set ::$name $value
        watch_variable $name
    }
    # Within this namespace, set still means Tcl's own.
    rename ::set ::rbdo::set
    foreach command {::set ::pset} {
        proc $command {name args} {
            if {[llength $args] == 1 && [info exists ::rbdo::values([string trimleft $name :])]} {
                uplevel 1 [list ::rbdo::replace $name {*}$args]
            } else {
                tailcall ::rbdo::set $name {*}$args
            }
        }
    }
}

# ---- The run's folder gets each of the user's files when a command first names it

proc ::rbdo::original_of {path} {
    variable root
    variable anchor
    if {[string equal -length [string length $root/] $root/ $path/]} {
        return $anchor[string range $path [string length $root/] end]
    }
}

proc ::rbdo::fetch {word is_read} {
    variable fetched
    variable hidden
    variable unread
    if {[catch {file normalize $word} path]} {
        return
    }
    if {$is_read && [info exists unread]} {
        set unread [lsearch -all -inline -not -exact $unread $path]
    }
    if {[info exists fetched($path)]} {
        return
    }
    set fetched($path) 1
    set original [original_of $path]
    if {$original eq ""} {
        if {$is_read && [file isfile $path] && [is_own $path]} {
            note input $path
        }
        return
    }
    fetch [file dirname $path] 0
    if {[file isdirectory $original]} {
        file mkdir $path
    } elseif {$original in $hidden} {
        return
    } elseif {$is_read && [file isfile $original] && ![file exists $path] && [file isdirectory [file dirname $path]]} {
        # A link is copied as what it leads to.
        file copy [file dirname [file normalize $original/.x]] $path
        note input $original
        # With this date, any change by the run shows, however soon it comes.
        catch {file mtime $path 1000000000}
        note copy $path [file mtime $path] [file size $path]
    }
}

# A script may ask whether a file is there, or catch the error of opening it, and make the file itself if it is not.
proc ::rbdo::note_tested {args} {
    set originals [lmap word $args {
        if {[catch {original_of [file normalize $word]} original] || ![file isfile $original]} continue
        set original
    }]
    if {[llength $originals]} {
        note tested {*}$originals
    }
}

proc ::rbdo::after_glob {command status result operation} {
    variable is_fetching
    if {!$is_fetching && $status == 0} {
        set is_fetching 1
        try {note_tested {*}$result} finally {set is_fetching 0}
    }
}

proc ::rbdo::prepare_output {word} {
    variable generated
    variable hidden
    fetch $word 0
    set original [original_of [file normalize $word]]
    note written $original
    if {$original in $hidden} {
        finish remade $original [place]
    }
    if {[file normalize $word] in $generated} {
        finish refused "The script writes to $word in [place], which would undo what is generated there. Generate the\
            file that the script makes it from."
    }
    if {$original eq "" && $word ni {/dev/null NUL nul}} {
        finish refused "The script writes to $word in [place]. Runs side by side would share that file, so give it a\
            relative name."
    }
}

proc ::rbdo::fetch_for {command} {
    set words [lassign $command name]
    switch -- [string trimleft $name :] {
        open {
            set is_new [regexp {^[wa]|TRUNC|APPEND} [lindex $words 1]]
            fetch [lindex $words 0] [expr {!$is_new}]
            if {!$is_new} {
                note_tested [lindex $words 0]
            }
            if {[regexp {^[wa]|\+|WR} [lindex $words 1]]} {
                prepare_output [lindex $words 0]
            }
        }
        recorder {
            foreach option $words file [lrange $words 1 end] {
                if {[regexp {^-(file|xml|binary|csv|nees)} $option]} {
                    prepare_output $file
                }
            }
        }
        print - printModel - logFile {
            set file [lindex $words [expr {[string match -* [lindex $words 0]] ? [lsearch $words -file] + 1 : 0}]]
            if {$file ne "" && ![string match -* $file] && $file ni {node ele}} {
                prepare_output $file
            }
        }
        file {
            set paths [lsearch -all -inline -not [lassign $words action] -*]
            foreach path $paths {
                fetch $path [expr {$action ne "delete"}]
                if {$action in {exists isfile readable size mtime}} {
                    note_tested $path
                }
            }
            if {$action in {delete rename copy}} {
                foreach path [expr {$action eq "copy" ? [lrange $paths end end] : $paths}] {
                    prepare_output $path
                }
            }
        }
        glob {
            foreach word [list ./* {*}$words] {
                foreach folder [list $word [file dirname $word]] {
                    set original [original_of [file normalize $folder]]
                    if {$original ne "" && [file isdirectory $original]} {
                        foreach entry [glob -nocomplain -tails -directory $original *] {
                            fetch [file join $folder $entry] 1
                        }
                    }
                }
            }
        }
        default {
            # A word may be a list, as a time series within a pattern is. A body is looked at as it is run.
            foreach word $words {
                if {[string is double $word] || [string first \n $word] >= 0} continue
                fetch $word 1
                if {[string is list $word] && [llength $word] > 1} {
                    foreach part $word {
                        if {![string is double $part]} {fetch $part 1}
                    }
                }
            }
        }
    }
}

proc ::rbdo::before_files {command operation} {
    variable is_fetching
    if {!$is_fetching} {
        set is_fetching 1
        try {fetch_for $command} finally {set is_fetching 0}
    }
}

# ---- The commands of OpenSees

# Many scripts end by wiping the model that the responses are to be read from. So a wipe at first only closes the files.
proc ::rbdo::before_opensees {command operation} {
    variable is_wipe_due
    if {$is_wipe_due} {
        set is_wipe_due 0
        real_wipe
    }
    before_files $command $operation
}

# In the program, the command model brings further commands.
proc ::rbdo::watch_commands {args} {
    variable tcl_commands
    set harmless {^(get(?!NodeTags|EleTags)|sens|node[A-Z]|ele[A-Z]|section[A-Z]|basic|test[A-Z]|wipe|auto_|tcl|(analyze|remove|stop|print|exit|quit|oldputs|pset|unknown)$)}
    foreach name [info commands ::*] {
        set name [string trimleft $name :]
        set is_watched [string match *before_opensees* [trace info execution ::$name]]
        if {$name ni $tcl_commands && ![regexp $harmless $name] && !$is_watched} {
            trace add execution ::$name enter ::rbdo::before_opensees
        }
    }
}

proc ::rbdo::stand_in {} {
    rename ::wipe ::rbdo::real_wipe
    proc ::wipe args {
        remove recorders
        ::rbdo::set ::rbdo::is_wipe_due 1
        return
    }
    rename ::recorder ::rbdo::real_recorder
    proc ::recorder {kind args} {
        if {$kind ni {display plot}} {
            ::rbdo::real_recorder $kind {*}$args
        }
    }
    foreach display {display prp vrp vup vpn viewWindow plane port projection fill video displayAll} {
        proc ::$display args {}
    }
    foreach ending {::exit ::quit} {
        proc $ending {{status 0}} {::rbdo::respond $status}
    }
    # The commands that are there before the script are Tcl's own, or those of OpenSees.
    variable tcl_commands
    set empty [interp create -safe]
    set tcl_commands [concat [$empty eval {info commands}] [interp hidden $empty] clock]
    interp delete $empty
    watch_commands
    trace add execution ::model leave ::rbdo::watch_new_commands
    trace add execution ::glob leave ::rbdo::after_glob
    trace add execution ::proc enter ::rbdo::on_proc
    foreach name {source open file glob cd exec print} {
        trace add execution ::$name enter ::rbdo::before_files
    }
}

proc ::rbdo::watch_new_commands {args} {
    variable tcl_commands
    # A proc of the script's own is none of OpenSees' commands.
    lappend tcl_commands {*}[lmap each [info procs ::*] {string trimleft $each :}]
    watch_commands
}

# ---- The run

proc ::rbdo::fail {message options what} {
    set trace [dict get $options -errorinfo]
    set place ""
    if {[regexp {\(file "([^"]*)" line (\d+)\)} $trace -> file line]} {
        set place " in [file tail $file], line $line"
    }
    regexp {(?:while executing|invoked from within)\s+"([^\n]{0,80})} $trace -> command
    set text "$what$place: $message"
    if {[info exists command]} {
        append text " (at [string trimright $command \"])"
    }
    # Tcl's own errors, such as an unknown name, are mistakes in the script. Others may depend on the values.
    set is_mistake [expr {[lindex [dict get $options -errorcode] 0] in {TCL POSIX}}]
    finish [expr {$is_mistake ? "mistake" : "failed"}] $text
}

proc ::rbdo::respond {status} {
    variable responses
    variable is_wipe_due 0
    if {$status != 0} {
        finish failed "the script has ended by exit $status in [place]"
    }
    before_responding
    variable unread
    foreach path $unread {
        finish refused "The script never reads the generated file [file tail $path]. It must name it by that relative path."
    }
    note globals {*}[info globals]
    set ::tcl_precision 0
    foreach channel [chan names file*] {
        catch {chan flush $channel}
    }
    remove recorders
    foreach {name command} $responses {
        if {[regexp {^(\$?)(\w+)$} $command -> dollar word] && ($dollar ne "" || ![llength [info commands ::$word]])} {
            set command [list set $word]
        }
        if {[catch {uplevel #0 $command} result options] ni {0 2}} {
            set reason [expr {$result eq "" ? "OpenSees gives no reason. Does the model have that node or element?" : $result}]
            fail $reason [dict replace $options -errorinfo ""] "the response '$name' ($command) has an error"
        }
        note response $name $result
    }
    finish done
}

proc ::rbdo::before_responding {} {}

proc ::rbdo::run {folder script} {
    cd $folder
    variable generated [lmap each $::rbdo::generated {file normalize $each}]
    variable unread $generated
    set ::tcl_precision 0 ;# it outlasts an interpreter
    give_variables
    stand_in
    set status [catch {uplevel #0 [list source $script]} message options]
    if {$status == 1} {
        fail $message $options "the script has an error"
    } elseif {$status > 2} {
        finish mistake "the script has a break or a continue outside of a loop"
    }
    respond 0
}
