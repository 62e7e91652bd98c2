@rem npm scripts use the shell's exec, so that signals reach the program. Windows has none, and finds this.
@%*
