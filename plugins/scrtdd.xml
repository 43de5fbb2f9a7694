<?xml version='1.0' encoding='UTF-8'?>
<seiscomp>
  <!-- Written by scripts/make-description from the models in scrtdd_py/_config. -->
  <module name="scrtdd" category="Processing" inherit-global-bindings="false">
    <description>The settings of the relocator scrtdd-py.</description>
    <configuration>
      <parameter name="activeProfiles" type="list:string">
        <description>The profiles to choose from, in order of preference.</description>
      </parameter>
      <parameter name="acceptedOriginAuthors" type="list:string">
        <description>The daemon relocates only these authors' origins. Empty: anyone's.</description>
      </parameter>
      <parameter name="automaticOrigins" type="boolean" default="true">
        <description>The daemon relocates automatic origins.</description>
      </parameter>
      <parameter name="manualOrigins" type="boolean" default="true">
        <description>The daemon relocates manual origins.</description>
      </parameter>
      <parameter name="onlyPreferredOrigins" type="boolean" default="true">
        <description>The daemon relocates only an event's preferred origin.</description>
      </parameter>
      <group name="performance">
        <description>The daemon's timing and the waveform cache.</description>
        <parameter name="delayTime" type="double" default="10" unit="s">
          <description>Seconds to wait after an origin arrives.</description>
        </parameter>
        <parameter name="profileTimeAlive" type="double" default="3600" unit="s">
          <description>Seconds that an idle profile stays in memory. Negative: for ever.</description>
        </parameter>
        <parameter name="waveformTimeout" type="double" default="10" unit="s">
          <description>Seconds that the daemon spends on getting an origin's waveforms. It then goes on with what it has.</description>
        </parameter>
        <parameter name="cacheWaveforms" type="boolean" default="true">
          <description>Keep the reference catalog's waveforms on disk.</description>
        </parameter>
        <parameter name="cacheDirectory" type="path">
          <description>Where they are kept. Within SeisComP, @ROOTDIR@/var/lib/rtdd if unset.</description>
        </parameter>
        <parameter name="cachedWaveformLength" type="double" default="10" unit="s">
          <description>The least length of a kept waveform, in s around the pick.</description>
        </parameter>
      </group>
      <group name="profile">
        <description>A velocity model, a reference catalog and the settings that go with them, for one region.</description>
        <struct type="scrtdd profile" link="activeProfiles">
          <parameter name="regionType" type="string" default="CIRCULAR" values="CIRCULAR,RECTANGULAR">
            <description>The shape of region: CIRCULAR or RECTANGULAR.</description>
          </parameter>
          <parameter name="region" type="list:double">
            <description>Where the profile applies. Circular: latitude, longitude, radius in km. Rectangular: south, west, north, east, which may span the date line. Empty: everywhere.</description>
          </parameter>
          <parameter name="methodID" type="string" default="RTDD">
            <description>The method that new origins are labelled with.</description>
          </parameter>
          <parameter name="tableType" type="string" default="LOCSAT">
            <description>The kind of velocity model: LOCSAT, libtau, NLLGrid, layered or homogeneous.</description>
          </parameter>
          <parameter name="tableModel" type="string" default="iasp91">
            <description>The velocity model. LOCSAT: the name of the tables. libtau: iasp91, ak135, prem, or a .tvel or .nd file. NLLGrid: the MODEL of ttt.NLLGrid.MODEL. Layered: a CSV file with the columns depth,vp,vs. Homogeneous: the MODEL of ttt.homogeneous.MODEL.</description>
          </parameter>
          <parameter name="PSTableOnly" type="boolean" default="true">
            <description>Time every phase as the first P or S, whether it is named Pg, Sn or else.</description>
          </parameter>
          <parameter name="P-Phases" type="list:string" default="P,Pg,Pn">
            <description>The phase names that count as P. Of two picks at one station, the earlier in this list is used.</description>
          </parameter>
          <parameter name="S-Phases" type="list:string" default="S,Sg,Sn">
            <description>The same for S.</description>
          </parameter>
          <parameter name="automaticOriginP" type="string">
            <description>The reference phase, such as Pg, that an automatic origin's P pairs with.</description>
          </parameter>
          <parameter name="automaticOriginS" type="string">
            <description>The same for S.</description>
          </parameter>
          <parameter name="pickUncertaintyClasses" type="list:double" default="0,0.025,0.05,0.1,0.2,0.4">
            <description>The bounds, in s and rising, that sort picks into classes by their stated uncertainty.</description>
          </parameter>
          <group name="catalog">
            <description>The reference catalog for single events.</description>
            <parameter name="eventFile" type="path">
              <description>The reference events, or a list of origin IDs.</description>
            </parameter>
            <parameter name="phaFile" type="path">
              <description>Their picks. A list of origin IDs needs none.</description>
            </parameter>
            <parameter name="stationFile" type="path">
              <description>Their stations. A list of origin IDs needs none.</description>
            </parameter>
            <parameter name="grow" type="boolean" default="false">
              <description>Let the daemon add well-observed origins to the reference, so that a new swarm gets neighbours. They are kept beside the journal; these files are never changed.</description>
            </parameter>
          </group>
          <group name="doubleDifferenceSystem">
            <description>Which differential times are formed.</description>
            <group name="eventFiltering">
              <description>Which events take part.</description>
              <parameter name="minNumPhases" type="int" default="8">
                <description>Two events are paired only if they share this many station phases.</description>
              </parameter>
              <parameter name="minNumNeighbours" type="int" default="4">
                <description>An event with fewer neighbours than this is not relocated.</description>
              </parameter>
            </group>
            <group name="phaseFiltering">
              <description>Which picks take part.</description>
              <parameter name="minStationToEventPairDistRatio" type="double" default="3">
                <description>A pair uses a station only if that is this many times as far away as the two events are apart.</description>
              </parameter>
              <parameter name="minStationDistance" type="double" default="0" unit="km">
                <description>Picks at stations nearer than this many km are not used.</description>
              </parameter>
              <parameter name="maxStationDistance" type="double" default="-1" unit="km">
                <description>Picks at stations beyond this many km are not used. 0: no limit.</description>
              </parameter>
            </group>
            <group name="eventPairSelection">
              <description>Which events are paired.</description>
              <group name="multiEvent">
                <description>When a catalog is relocated.</description>
                <parameter name="maxNumNeighbours" type="int" default="40">
                  <description>The most neighbours that an event chooses. 0: no limit.</description>
                </parameter>
                <parameter name="maxNeighbourDistance" type="double" default="5" unit="km">
                  <description>How far away a neighbour may be, in km. With ellipsoids, the outermost one's horizontal radius.</description>
                </parameter>
                <parameter name="numEllipsoids" type="int" default="0">
                  <description>0 takes the nearest events. More spreads the neighbours over the octants of this many nested shells, each half the size of the next and twice as tall as wide.</description>
                </parameter>
              </group>
              <group name="singleEvent">
                <description>When one event is relocated against a reference.</description>
                <parameter name="maxNumNeighbours" type="int" default="80">
                  <description>The most neighbours that an event chooses. 0: no limit.</description>
                </parameter>
                <parameter name="maxNeighbourDistance" type="double" default="5" unit="km">
                  <description>How far away a neighbour may be, in km. With ellipsoids, the outermost one's horizontal radius.</description>
                </parameter>
                <parameter name="numEllipsoids" type="int" default="5">
                  <description>0 takes the nearest events. More spreads the neighbours over the octants of this many nested shells, each half the size of the next and twice as tall as wide.</description>
                </parameter>
              </group>
            </group>
          </group>
          <group name="solver">
            <description>How they are weighted and inverted.</description>
            <parameter name="weighting" type="string" values="adaptive,classic">
              <description>adaptive learns the weights from the data and has nothing to tune; classic is rtDD's numerics. Unset, it is classic if dampingFactor, absoluteLocationConstraint or downWeightingByResidual is set.</description>
            </parameter>
            <parameter name="solverType" type="string" values="LSMR,LSQR,CG">
              <description>LSMR, LSQR or CG (block conjugate gradients). Unset, it is LSMR with classic weighting.</description>
            </parameter>
            <parameter name="algoIterations" type="int" default="20">
              <description>How often the system is linearised and solved. Adaptive weighting stops sooner once the events stop moving.</description>
            </parameter>
            <parameter name="usePickUncertainties" type="boolean" default="false">
              <description>Classic only: halve a pick's weight with each of pickUncertaintyClasses. Adaptive weighting always learns each class's noise from the data.</description>
            </parameter>
            <parameter name="xcorrWeightScaler" type="double" default="2">
              <description>The weight of a perfect correlation beside that of two picks.</description>
            </parameter>
            <parameter name="dampingFactor" type="list:double" default="0.01">
              <description>Classic only: the damping λ. Two values are the first and the last iteration's. 0: none.</description>
            </parameter>
            <parameter name="absoluteLocationConstraint" type="list:double" default="0.3">
              <description>Classic only: the weight ω of absolute travel-time residuals. Two values are the first and the last iteration's. 0: differences alone.</description>
            </parameter>
            <parameter name="downWeightingByResidual" type="list:double" default="10,5">
              <description>Classic only: the residual, in robust standard deviations, at which a row's weight has fallen to zero. Two values are the first and the last iteration's. 0: no down-weighting.</description>
            </parameter>
          </group>
          <group name="crossCorrelation">
            <description>Differential times from waveforms.</description>
            <parameter name="enable" type="boolean" default="false">
              <description>Refine differential times by correlating waveforms.</description>
            </parameter>
            <parameter name="minStationDistance" type="double" default="0" unit="km">
              <description>Stations nearer than this many km are not correlated.</description>
            </parameter>
            <parameter name="maxStationDistance" type="double" default="60" unit="km">
              <description>Stations beyond this many km are not correlated. -1: no limit.</description>
            </parameter>
            <parameter name="maxInterEventDistance" type="double" default="2" unit="km">
              <description>Events more than this many km apart are not correlated. -1: no limit.</description>
            </parameter>
            <parameter name="unpicked" type="boolean" default="false">
              <description>In a catalog, also correlate where one event of a pair has no pick, at its predicted arrival.</description>
            </parameter>
            <group name="p-phase">
              <description>Windows around P picks.</description>
              <parameter name="minCCCoef" type="double" default="0.7">
                <description>Weaker correlations are not used.</description>
              </parameter>
              <parameter name="winStart" type="double" default="-0.5" unit="s">
                <description>Where the window starts, in s after the pick.</description>
              </parameter>
              <parameter name="winEnd" type="double" default="0.5" unit="s">
                <description>Where the window ends, in s after the pick.</description>
              </parameter>
              <parameter name="winScaling" type="double" default="0.02">
                <description>The window is lengthened by this fraction of the travel time.</description>
              </parameter>
              <parameter name="maxDelay" type="double" default="0.5" unit="s">
                <description>The largest lag that is tried, in s.</description>
              </parameter>
              <parameter name="components" type="list:string" default="Z">
                <description>Components in order of preference: a channel's last letter, L2 (the norm of the horizontals), T or R. Empty: the one that was picked.</description>
              </parameter>
            </group>
            <group name="s-phase">
              <description>Windows around S picks.</description>
              <parameter name="minCCCoef" type="double" default="0.7">
                <description>Weaker correlations are not used.</description>
              </parameter>
              <parameter name="winStart" type="double" default="-0.5" unit="s">
                <description>Where the window starts, in s after the pick.</description>
              </parameter>
              <parameter name="winEnd" type="double" default="1" unit="s">
                <description>Where the window ends, in s after the pick.</description>
              </parameter>
              <parameter name="winScaling" type="double" default="0.04">
                <description>The window is lengthened by this fraction of the travel time.</description>
              </parameter>
              <parameter name="maxDelay" type="double" default="0.5" unit="s">
                <description>The largest lag that is tried, in s.</description>
              </parameter>
              <parameter name="components" type="list:string" default="L2">
                <description>Components in order of preference: a channel's last letter, L2 (the norm of the horizontals), T or R. Empty: the one that was picked.</description>
              </parameter>
            </group>
            <group name="waveformFiltering">
              <description>Filtering and resampling.</description>
              <parameter name="filterString" type="string">
                <description>A filter in SeisComP's notation, such as "ITAPER(1)&gt;&gt;BW_HLP(2,1,20)".</description>
              </parameter>
              <parameter name="margin" type="double" default="1" unit="s">
                <description>Seconds read on each side of a window for the filter to settle in.</description>
              </parameter>
              <parameter name="resampling" type="double" default="0" unit="Hz">
                <description>The common sampling rate in Hz. 0 keeps each waveform's own.</description>
              </parameter>
            </group>
          </group>
        </struct>
      </group>
    </configuration>
  </module>
</seiscomp>
