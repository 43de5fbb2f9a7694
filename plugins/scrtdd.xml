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
        <description>The daemon's timing, the waveform cache and large runs.</description>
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
        <parameter name="tileEvents" type="int" default="0">
          <description>A cluster of more events is solved in tiles. 0: as memory and workers suggest.</description>
        </parameter>
        <parameter name="maxMemory" type="double" default="0">
          <description>The memory that a run on a catalog may take, in GB. 0: whatever is free.</description>
        </parameter>
        <parameter name="workDirectory" type="path">
          <description>Where a run on a catalog keeps its finished parts and scratch data. Unset, the output folder.</description>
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
          <parameter name="P-Phases" type="list:string" default="P, Pg, Pn">
            <description>The phase names that count as P. Of two picks at one station, the earlier in this list is used.</description>
          </parameter>
          <parameter name="S-Phases" type="list:string" default="S, Sg, Sn">
            <description>The same for S.</description>
          </parameter>
          <parameter name="automaticOriginP" type="string">
            <description>The reference phase, such as Pg, that an automatic origin's P pairs with.</description>
          </parameter>
          <parameter name="automaticOriginS" type="string">
            <description>The same for S.</description>
          </parameter>
          <parameter name="pickUncertaintyClasses" type="list:double" default="0, 0.025, 0.05, 0.1, 0.2, 0.4">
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
            <parameter name="dampingFactor" type="list:double" default="0.01, 0.01">
              <description>Classic only: the damping λ. Two values are the first and the last iteration's. 0: none.</description>
            </parameter>
            <parameter name="absoluteLocationConstraint" type="list:double" default="0.3, 0.3">
              <description>Classic only: the weight ω of absolute travel-time residuals. Two values are the first and the last iteration's. 0: differences alone.</description>
            </parameter>
            <parameter name="downWeightingByResidual" type="list:double" default="10, 5">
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
          <group name="gridSearch">
            <description>The GridSearch locator.</description>
            <parameter name="horizontalRange" type="double" default="111" unit="km">
              <description>How many km east, west, north and south of its start an event may lie.</description>
            </parameter>
            <parameter name="depthRange" type="double" default="50" unit="km">
              <description>How many km above and below its start it may lie, within the model.</description>
            </parameter>
            <parameter name="seed" type="int" default="0">
              <description>Seeds the random numbers. The same seed gives the same result.</description>
            </parameter>
            <parameter name="levels" type="int" default="24">
              <description>How many times places are drawn about the best one so far.</description>
            </parameter>
            <parameter name="pointsPerLevel" type="int" default="100">
              <description>How many places are drawn each time.</description>
            </parameter>
            <parameter name="shrinkFactor" type="double" default="0.7">
              <description>Each level's ranges over those of the one before.</description>
            </parameter>
          </group>
          <group name="bayesian">
            <description>The Bayesian locator.</description>
            <parameter name="horizontalRange" type="double" default="111" unit="km">
              <description>How many km east, west, north and south of its start an event may lie.</description>
            </parameter>
            <parameter name="depthRange" type="double" default="50" unit="km">
              <description>How many km above and below its start it may lie, within the model.</description>
            </parameter>
            <parameter name="seed" type="int" default="0">
              <description>Seeds the random numbers. The same seed gives the same result.</description>
            </parameter>
            <parameter name="sampler" type="string" default="hmc" values="metropolis,hmc,svgd">
              <description>metropolis, hmc (Hamiltonian) or svgd (Stein variational gradient descent).</description>
            </parameter>
            <parameter name="chains" type="int" default="8">
              <description>How many chains, or swarms of svgd, set out from dispersed places.</description>
            </parameter>
            <parameter name="warmUp" type="int">
              <description>The steps before a chain's first sample. Unset: metropolis 300, hmc 100, svgd 120.</description>
            </parameter>
            <parameter name="samples" type="int">
              <description>The samples of each chain. Unset: metropolis 1000, hmc 200, svgd 24.</description>
            </parameter>
            <parameter name="pairError" type="double" default="0.1" unit="s">
              <description>The expected standard deviation, in s, of a station pair of weight 1.</description>
            </parameter>
            <parameter name="degreesOfFreedom" type="int" default="4">
              <description>How many residuals the expected errors are worth beside the event's own.</description>
            </parameter>
            <parameter name="maxRHat" type="double" default="1.1">
              <description>An event with a larger R-hat has not converged.</description>
            </parameter>
            <parameter name="minEffectiveSize" type="double" default="50">
              <description>Nor has one whose samples are worth fewer independent ones.</description>
            </parameter>
            <parameter name="writeSamples" type="int" default="0">
              <description>Write up to this many samples of each event to reloc-samples.csv.</description>
            </parameter>
          </group>
          <group name="hierarchical">
            <description>The Hierarchical locator.</description>
            <parameter name="maxLinks" type="int" default="30">
              <description>A join is fitted to this many of the most similar pairs between two clusters.</description>
            </parameter>
            <parameter name="minCoefficient" type="double" default="0">
              <description>Differential times with a lower coefficient are not used.</description>
            </parameter>
            <parameter name="minLinkShare" type="double" default="0.01">
              <description>Refuse a join if less than this share of the smaller cluster's outward pairs lead to the other.</description>
            </parameter>
            <parameter name="maxSeparation" type="double" default="5" unit="km">
              <description>Refuse a join that leaves its pairs more km apart than this on average.</description>
            </parameter>
            <parameter name="maxShift" type="double" default="2" unit="km">
              <description>Refuse a join that moves a cluster of over ten events by more km than this.</description>
            </parameter>
            <parameter name="maxMedianResidual" type="double" default="0.1" unit="s">
              <description>Refuse a join whose median absolute residual, in s, is above this.</description>
            </parameter>
          </group>
          <group name="hypocentroidal">
            <description>The Hypocentroidal locator.</description>
            <parameter name="calibration" type="string" default="none" values="none,direct,indirect">
              <description>direct places the hypocentroid by near stations alone, indirect by ground-truth events, and none by centroidPhases within centroidDistances. Unset, it is indirect if groundTruthFile is set.</description>
            </parameter>
            <parameter name="phases" type="list:string">
              <description>The phases to use, each timed under its own name. Empty: all.</description>
            </parameter>
            <parameter name="centroidPhases" type="list:string">
              <description>Those that place the hypocentroid. Empty: all.</description>
            </parameter>
            <parameter name="centroidDistances" type="list:double" default="0, 180">
              <description>The least and the greatest distance, in degrees, of the readings for an uncalibrated hypocentroid.</description>
            </parameter>
            <parameter name="nearDistance" type="double" default="100" unit="km">
              <description>Direct calibration uses readings up to this many km.</description>
            </parameter>
            <parameter name="groundTruthFile" type="path">
              <description>The known origins of some of the events: a table with id,isotime,latitude,longitude,depth. Unset, indirect calibration takes them from the reference catalog.</description>
            </parameter>
            <parameter name="groundTruthError" type="double" default="0.5" unit="km">
              <description>The standard deviation, in km, of each known coordinate.</description>
            </parameter>
            <parameter name="startDepthError" type="double" default="20" unit="km">
              <description>The standard deviation, in km, of the starting depths, which hold where readings say little.</description>
            </parameter>
            <parameter name="outlierCutoff" type="double" default="5">
              <description>A reading that is this many reading errors off has no weight.</description>
            </parameter>
            <parameter name="maxIterations" type="int" default="15">
              <description>An event that still moves after this many keeps its origin, and is marked.</description>
            </parameter>
          </group>
          <group name="geiger">
            <description>The Geiger locator.</description>
            <parameter name="loss" type="string" default="Huber" values="L2,L1,Huber">
              <description>What is minimised: L2 (squares), L1 (absolute values) or Huber (between).</description>
            </parameter>
            <parameter name="huberThreshold" type="double" default="1.345">
              <description>Where Huber's loss turns linear, in robust standard deviations of the event's residuals.</description>
            </parameter>
            <parameter name="defaultPError" type="double" default="0.1" unit="s">
              <description>The error, in s, of a P pick that states none.</description>
            </parameter>
            <parameter name="defaultSError" type="double" default="0.2" unit="s">
              <description>The same for a phase that arrives as S.</description>
            </parameter>
            <parameter name="modelError" type="double" default="0.05" unit="s">
              <description>The travel times' error, in s, added in quadrature to each pick's.</description>
            </parameter>
            <parameter name="differences" type="list:string" default="pP-P, sP-P">
              <description>Phases that count by their delay after another at the same station, such as S-P.</description>
            </parameter>
            <parameter name="trialDepths" type="list:double" default="1, 4, 8, 14, 22, 35, 70, 150, 300, 550" unit="km">
              <description>The depths, in km, at which a better minimum is looked for.</description>
            </parameter>
            <parameter name="maxIterations" type="int" default="60">
              <description>An event that still moves after this many steps has not converged.</description>
            </parameter>
          </group>
          <group name="stationPair">
            <description>The StationPair locator.</description>
            <parameter name="maxIterations" type="int" default="100">
              <description>The most steps in one solve. An event that needs more is not moved.</description>
            </parameter>
            <parameter name="tolerance" type="double" default="0.002" unit="km">
              <description>An event has converged when its step is shorter than this, in km.</description>
            </parameter>
            <parameter name="outlierThreshold" type="double" default="2.5">
              <description>A residual beyond this many times the event's RMS is an outlier.</description>
            </parameter>
            <parameter name="outlierRounds" type="int" default="4">
              <description>How often at most outliers are removed and the event is solved again.</description>
            </parameter>
          </group>
          <group name="tripleDifference">
            <description>The TripleDifference locator.</description>
            <parameter name="eps" type="double" default="30" unit="km">
              <description>DBSCAN's distance between epicentres, in km. 0 or less: estimate it by epsPercentile.</description>
            </parameter>
            <parameter name="epsPercentile" type="double" default="95">
              <description>The percentage of events that an estimated eps makes core events.</description>
            </parameter>
            <parameter name="minPts" type="int" default="3">
              <description>A core event has this many events within eps, itself included.</description>
            </parameter>
            <parameter name="maxNeighbours" type="int" default="10">
              <description>How many of its nearest events each event is paired with.</description>
            </parameter>
            <parameter name="distKm" type="list:double" default="50, 20" unit="km">
              <description>For each stage, the greatest distance in km between paired events.</description>
            </parameter>
            <parameter name="iterNum" type="list:double" default="4, 4">
              <description>For each stage, the number of iterations.</description>
            </parameter>
            <parameter name="damping" type="list:double" default="0.1, 0.1">
              <description>For each stage, LSQR's damping, where an event's columns have an RMS norm of 1.</description>
            </parameter>
            <parameter name="referenceEvents" type="list:string">
              <description>The IDs of events to hold fixed, beside those that their files mark as REF.</description>
            </parameter>
          </group>
        </struct>
      </group>
    </configuration>
  </module>
</seiscomp>
