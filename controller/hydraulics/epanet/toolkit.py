"""The functions and constants of EPANET's toolkit that are used, under its names less `EN_`."""

import ctypes

from controller.hydraulics.epanet.library import LIBRARY, bound

# Counts, and kinds of node, link and control.
NODECOUNT, LINKCOUNT, PATCOUNT, CURVECOUNT, CONTROLCOUNT, RULECOUNT = 0, 2, 3, 4, 5, 6
JUNCTION, RESERVOIR, TANK = range(3)
CVPIPE, PIPE, PUMP, PRV, PSV, PBV, FCV, TCV, GPV, PCV = range(10)
LOWLEVEL, HILEVEL, TIMER, TIMEOFDAY = range(4)
# Properties of nodes.
ELEVATION, TANKLEVEL, DEMAND, HEAD, PRESSURE, QUALITY = 0, 8, 9, 10, 11, 12
TANKDIAM, MINVOLUME, VOLCURVE, MINLEVEL, MAXLEVEL = range(17, 22)
TANKVOLUME, CANOVERFLOW, DEMANDDEFICIT, FULLDEMAND = 24, 26, 27, 32
# Properties of links, and their values.
DIAMETER, INITSTATUS, INITSETTING, FLOW, STATUS, SETTING, ENERGY = 0, 4, 5, 8, 11, 12, 13
LINKPATTERN, PUMP_STATE = 15, 16
PUMP_POWER, PUMP_HCURVE, PUMP_ECURVE, PUMP_ECOST, PUMP_EPAT, LINK_INCONTROL = range(18, 24)
CLOSED, OPEN, PUMP_CLOSED = range(3)
MISSING, SET_CLOSED, SET_OPEN = -1e10, -1e10, 1e10
# Times, options and units.
DURATION, HYDSTEP, QUALSTEP, PATTERNSTEP, PATTERNSTART, REPORTSTEP, REPORTSTART = range(7)
STARTTIME, HTIME = 10, 11
DEMANDMULT, GLOBALEFFIC, GLOBALPRICE, GLOBALPATTERN, DEMANDCHARGE = 4, 8, 9, 10, 11
TRIALS, UNBALANCED, CHECKFREQ, MAXCHECK, DAMPLIMIT, DEMANDPATTERN = 0, 14, 15, 16, 17, 23
CFS, GPM, MGD, IMGD, AFD, LPS, LPM, MLD, CMH, CMD, CMS = range(11)
NOSAVE, INITFLOW, NO_REPORT, NORMAL_REPORT, PDA, AGE = 0, 10, 0, 1, 1, 2
UNBALANCED_WARNING = 1
# Parts of rules.
R_NODE, R_LINK = 6, 7
R_STATUS, R_TIME = 6, 9
R_EQ, R_NE, R_LE, R_GE, R_LT, R_GT = range(6)
R_IS_OPEN, R_IS_CLOSED = 1, 2


def createproject(project: ctypes.c_void_p) -> None:
    """Make an empty project at a handle."""
    LIBRARY.EN_createproject(ctypes.byref(project))


deleteproject = bound("deleteproject")
open = bound("open", "sss")
close = bound("close")
saveinpfile = bound("saveinpfile", "s")
settitle = bound("settitle", "sss")
setreport = bound("setreport", "s")
setstatusreport = bound("setstatusreport", "i")
getcount = bound("getcount", "iI")
getflowunits = bound("getflowunits", "I")
getoption = bound("getoption", "iD")
setoption = bound("setoption", "id")
gettimeparam = bound("gettimeparam", "iL")
settimeparam = bound("settimeparam", "il")
getdemandmodel = bound("getdemandmodel", "IDDD")

openH = bound("openH")
initH = bound("initH", "i")
runH = bound("runH", "L")
nextH = bound("nextH", "L")
closeH = bound("closeH")
setqualtype = bound("setqualtype", "isss")
openQ = bound("openQ")
initQ = bound("initQ", "i")
runQ = bound("runQ", "L")
nextQ = bound("nextQ", "L")
closeQ = bound("closeQ")

addnode = bound("addnode", "siI")
getnodeid = bound("getnodeid", "iS")
getnodeindex = bound("getnodeindex", "sI")
getnodetype = bound("getnodetype", "iI")
getnodevalue = bound("getnodevalue", "iiD")
setnodevalue = bound("setnodevalue", "iid")
adddemand = bound("adddemand", "idss")
getnumdemands = bound("getnumdemands", "iI")
getbasedemand = bound("getbasedemand", "iiD")
setbasedemand = bound("setbasedemand", "iid")
getdemandpattern = bound("getdemandpattern", "iiI")
setdemandpattern = bound("setdemandpattern", "iii")

addlink = bound("addlink", "sissI")
getlinkid = bound("getlinkid", "iS")
getlinkindex = bound("getlinkindex", "sI")
getlinktype = bound("getlinktype", "iI")
getlinknodes = bound("getlinknodes", "iII")
getlinkvalue = bound("getlinkvalue", "iiD")
setlinkvalue = bound("setlinkvalue", "iid")

addpattern = bound("addpattern", "s")
getpatternlen = bound("getpatternlen", "iI")
getpatternvalue = bound("getpatternvalue", "iiD")
setpattern = bound("setpattern", "iai")
addcurve = bound("addcurve", "s")
getcurvelen = bound("getcurvelen", "iI")
getcurvevalue = bound("getcurvevalue", "iiDD")
setcurve = bound("setcurve", "iaai")

addcontrol = bound("addcontrol", "iididI")
getcontrol = bound("getcontrol", "iIIDID")
setcontrol = bound("setcontrol", "iiidid")
getcontrolenabled = bound("getcontrolenabled", "iI")
setcontrolenabled = bound("setcontrolenabled", "ii")
deletecontrol = bound("deletecontrol", "i")
getrule = bound("getrule", "iIIID")
getruleID = bound("getruleID", "iS")
getruleenabled = bound("getruleenabled", "iI")
deleterule = bound("deleterule", "i")
getpremise = bound("getpremise", "iiIIIIIID")
setpremise = bound("setpremise", "iiiiiiiid")
getthenaction = bound("getthenaction", "iiIID")
setthenaction = bound("setthenaction", "iiiid")
getelseaction = bound("getelseaction", "iiIID")
setelseaction = bound("setelseaction", "iiiid")
