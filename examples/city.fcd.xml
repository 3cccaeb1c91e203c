<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-21T17:16:55.778409+00:00 by Eclipse SUMO sumo 1.28.0
<sumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="city.net.xml"/>
        <route-files value="trips.xml"/>
    </input>

    <output>
        <fcd-output value="city.fcd.xml"/>
        <fcd-output.attributes value="x,y,speed"/>
    </output>

    <time>
        <end value="60"/>
    </time>

</sumoConfiguration>
-->

<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">
    <timestep time="0.00">
        <vehicle id="0" x="812.30" y="398.40" speed="13.89"/>
    </timestep>
    <timestep time="1.00">
        <vehicle id="0" x="826.84" y="398.40" speed="14.54"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="0" x="840.42" y="398.40" speed="13.58"/>
        <vehicle id="1" x="387.70" y="401.60" speed="13.03"/>
    </timestep>
    <timestep time="3.00">
        <vehicle id="0" x="854.97" y="398.40" speed="14.55"/>
        <vehicle id="1" x="375.83" y="401.60" speed="11.87"/>
    </timestep>
    <timestep time="4.00">
        <vehicle id="0" x="869.22" y="398.40" speed="14.25"/>
        <vehicle id="1" x="362.80" y="401.60" speed="13.03"/>
        <vehicle id="2" x="787.70" y="1201.60" speed="13.89"/>
    </timestep>
    <timestep time="5.00">
        <vehicle id="0" x="883.13" y="398.40" speed="13.91"/>
        <vehicle id="1" x="350.19" y="401.60" speed="12.61"/>
        <vehicle id="2" x="774.50" y="1201.60" speed="13.20"/>
    </timestep>
    <timestep time="6.00">
        <vehicle id="0" x="897.81" y="398.40" speed="14.68"/>
        <vehicle id="1" x="337.34" y="401.60" speed="12.86"/>
        <vehicle id="2" x="760.59" y="1201.60" speed="13.91"/>
        <vehicle id="3" x="1201.60" y="412.30" speed="13.89"/>
    </timestep>
    <timestep time="7.00">
        <vehicle id="0" x="911.85" y="398.40" speed="14.03"/>
        <vehicle id="1" x="324.87" y="401.60" speed="12.47"/>
        <vehicle id="2" x="747.20" y="1201.60" speed="13.39"/>
        <vehicle id="3" x="1201.60" y="426.28" speed="13.98"/>
    </timestep>
    <timestep time="8.00">
        <vehicle id="0" x="925.56" y="398.40" speed="13.71"/>
        <vehicle id="1" x="312.01" y="401.60" speed="12.85"/>
        <vehicle id="2" x="733.33" y="1201.60" speed="13.87"/>
        <vehicle id="3" x="1201.60" y="440.12" speed="13.84"/>
        <vehicle id="4" x="412.30" y="798.40" speed="13.89"/>
    </timestep>
    <timestep time="9.00">
        <vehicle id="0" x="940.13" y="398.40" speed="14.57"/>
        <vehicle id="1" x="300.11" y="401.60" speed="11.91"/>
        <vehicle id="2" x="720.48" y="1201.60" speed="12.85"/>
        <vehicle id="3" x="1201.60" y="454.60" speed="14.48"/>
        <vehicle id="4" x="425.35" y="798.40" speed="13.05"/>
    </timestep>
    <timestep time="10.00">
        <vehicle id="0" x="954.52" y="398.40" speed="14.40"/>
        <vehicle id="1" x="288.32" y="401.60" speed="11.79"/>
        <vehicle id="2" x="707.63" y="1201.60" speed="12.85"/>
        <vehicle id="3" x="1201.60" y="468.61" speed="14.00"/>
        <vehicle id="4" x="439.12" y="798.40" speed="13.77"/>
        <vehicle id="5" x="387.70" y="1.60" speed="11.54"/>
    </timestep>
    <timestep time="11.00">
        <vehicle id="0" x="969.01" y="398.40" speed="14.48"/>
        <vehicle id="1" x="275.90" y="401.60" speed="12.41"/>
        <vehicle id="2" x="694.70" y="1201.60" speed="12.93"/>
        <vehicle id="3" x="1201.60" y="482.77" speed="14.16"/>
        <vehicle id="4" x="452.43" y="798.40" speed="13.31"/>
        <vehicle id="5" x="377.01" y="1.60" speed="10.69"/>
    </timestep>
    <timestep time="12.00">
        <vehicle id="0" x="983.12" y="398.40" speed="14.11"/>
        <vehicle id="1" x="264.12" y="401.60" speed="11.78"/>
        <vehicle id="2" x="680.79" y="1201.60" speed="13.90"/>
        <vehicle id="3" x="1201.60" y="496.95" speed="14.18"/>
        <vehicle id="4" x="466.00" y="798.40" speed="13.57"/>
        <vehicle id="5" x="366.16" y="1.60" speed="10.85"/>
        <vehicle id="6" x="8.30" y="-1.60" speed="13.89"/>
    </timestep>
    <timestep time="13.00">
        <vehicle id="0" x="996.69" y="398.40" speed="13.58"/>
        <vehicle id="1" x="251.26" y="401.60" speed="12.86"/>
        <vehicle id="2" x="667.52" y="1201.60" speed="13.27"/>
        <vehicle id="3" x="1201.60" y="511.69" speed="14.74"/>
        <vehicle id="4" x="480.24" y="798.40" speed="14.24"/>
        <vehicle id="5" x="355.13" y="1.60" speed="11.03"/>
        <vehicle id="6" x="22.43" y="-1.60" speed="14.13"/>
    </timestep>
    <timestep time="14.00">
        <vehicle id="0" x="1011.29" y="398.40" speed="14.59"/>
        <vehicle id="1" x="238.86" y="401.60" speed="12.39"/>
        <vehicle id="2" x="653.49" y="1201.60" speed="14.03"/>
        <vehicle id="3" x="1201.60" y="526.38" speed="14.69"/>
        <vehicle id="4" x="493.71" y="798.40" speed="13.47"/>
        <vehicle id="5" x="344.60" y="1.60" speed="10.53"/>
        <vehicle id="6" x="36.66" y="-1.60" speed="14.23"/>
        <vehicle id="7" x="787.70" y="801.60" speed="12.31"/>
    </timestep>
    <timestep time="15.00">
        <vehicle id="0" x="1025.96" y="398.40" speed="14.67"/>
        <vehicle id="1" x="226.48" y="401.60" speed="12.38"/>
        <vehicle id="2" x="639.87" y="1201.60" speed="13.63"/>
        <vehicle id="3" x="1201.60" y="540.95" speed="14.57"/>
        <vehicle id="4" x="507.20" y="798.40" speed="13.48"/>
        <vehicle id="5" x="334.06" y="1.60" speed="10.54"/>
        <vehicle id="6" x="50.98" y="-1.60" speed="14.32"/>
        <vehicle id="7" x="775.47" y="801.60" speed="12.23"/>
    </timestep>
    <timestep time="16.00">
        <vehicle id="0" x="1039.69" y="398.40" speed="13.73"/>
        <vehicle id="1" x="214.28" y="401.60" speed="12.20"/>
        <vehicle id="2" x="626.84" y="1201.60" speed="13.03"/>
        <vehicle id="3" x="1201.60" y="555.32" speed="14.37"/>
        <vehicle id="4" x="520.78" y="798.40" speed="13.58"/>
        <vehicle id="5" x="323.03" y="1.60" speed="11.03"/>
        <vehicle id="6" x="64.60" y="-1.60" speed="13.61"/>
        <vehicle id="7" x="764.14" y="801.60" speed="11.33"/>
        <vehicle id="8" x="387.70" y="1.60" speed="11.03"/>
    </timestep>
    <timestep time="17.00">
        <vehicle id="0" x="1053.87" y="398.40" speed="14.18"/>
        <vehicle id="1" x="202.17" y="401.60" speed="12.11"/>
        <vehicle id="2" x="613.78" y="1201.60" speed="13.05"/>
        <vehicle id="3" x="1201.60" y="570.07" speed="14.75"/>
        <vehicle id="4" x="534.94" y="798.40" speed="14.16"/>
        <vehicle id="5" x="312.35" y="1.60" speed="10.68"/>
        <vehicle id="6" x="78.24" y="-1.60" speed="13.64"/>
        <vehicle id="7" x="752.88" y="801.60" speed="11.26"/>
        <vehicle id="8" x="375.19" y="1.60" speed="12.51"/>
    </timestep>
    <timestep time="18.00">
        <vehicle id="0" x="1067.49" y="398.40" speed="13.62"/>
        <vehicle id="1" x="189.18" y="401.60" speed="13.00"/>
        <vehicle id="2" x="600.64" y="1201.60" speed="13.14"/>
        <vehicle id="3" x="1201.60" y="584.95" speed="14.88"/>
        <vehicle id="4" x="548.61" y="798.40" speed="13.67"/>
        <vehicle id="5" x="301.24" y="1.60" speed="11.11"/>
        <vehicle id="6" x="91.90" y="-1.60" speed="13.66"/>
        <vehicle id="7" x="740.65" y="801.60" speed="12.23"/>
        <vehicle id="8" x="362.79" y="1.60" speed="12.39"/>
        <vehicle id="9" x="1191.70" y="1.60" speed="11.90"/>
    </timestep>
    <timestep time="19.00">
        <vehicle id="0" x="1081.74" y="398.40" speed="14.25"/>
        <vehicle id="1" x="176.47" y="401.60" speed="12.71"/>
        <vehicle id="2" x="586.95" y="1201.60" speed="13.69"/>
        <vehicle id="3" x="1201.60" y="599.86" speed="14.91"/>
        <vehicle id="4" x="562.41" y="798.40" speed="13.80"/>
        <vehicle id="5" x="290.38" y="1.60" speed="10.87"/>
        <vehicle id="6" x="105.82" y="-1.60" speed="13.92"/>
        <vehicle id="7" x="729.33" y="801.60" speed="11.32"/>
        <vehicle id="8" x="350.38" y="1.60" speed="12.41"/>
        <vehicle id="9" x="1180.77" y="1.60" speed="10.93"/>
    </timestep>
    <timestep time="20.00">
        <vehicle id="0" x="1095.95" y="398.40" speed="14.22"/>
        <vehicle id="1" x="164.29" y="401.60" speed="12.18"/>
        <vehicle id="10" x="1191.70" y="1.60" speed="10.94"/>
        <vehicle id="2" x="574.15" y="1201.60" speed="12.80"/>
        <vehicle id="3" x="1201.60" y="614.54" speed="14.68"/>
        <vehicle id="4" x="576.09" y="798.40" speed="13.68"/>
        <vehicle id="5" x="280.03" y="1.60" speed="10.35"/>
        <vehicle id="6" x="119.60" y="-1.60" speed="13.77"/>
        <vehicle id="7" x="717.74" y="801.60" speed="11.59"/>
        <vehicle id="8" x="338.63" y="1.60" speed="11.76"/>
        <vehicle id="9" x="1169.83" y="1.60" speed="10.94"/>
    </timestep>
    <timestep time="21.00">
        <vehicle id="0" x="1110.10" y="398.40" speed="14.15"/>
        <vehicle id="1" x="152.06" y="401.60" speed="12.23"/>
        <vehicle id="10" x="1180.45" y="1.60" speed="11.25"/>
        <vehicle id="2" x="560.83" y="1201.60" speed="13.32"/>
        <vehicle id="3" x="1201.60" y="628.77" speed="14.23"/>
        <vehicle id="4" x="589.21" y="798.40" speed="13.12"/>
        <vehicle id="5" x="269.22" y="1.60" speed="10.81"/>
        <vehicle id="6" x="132.95" y="-1.60" speed="13.35"/>
        <vehicle id="7" x="706.17" y="801.60" speed="11.57"/>
        <vehicle id="8" x="326.87" y="1.60" speed="11.75"/>
        <vehicle id="9" x="1158.80" y="1.60" speed="11.03"/>
    </timestep>
    <timestep time="22.00">
        <vehicle id="0" x="1124.03" y="398.40" speed="13.93"/>
        <vehicle id="1" x="139.37" y="401.60" speed="12.69"/>
        <vehicle id="10" x="1168.98" y="1.60" speed="11.46"/>
        <vehicle id="11" x="412.30" y="398.40" speed="13.89"/>
        <vehicle id="2" x="547.32" y="1201.60" speed="13.51"/>
        <vehicle id="3" x="1201.60" y="643.42" speed="14.65"/>
        <vehicle id="4" x="602.26" y="798.40" speed="13.05"/>
        <vehicle id="5" x="258.37" y="1.60" speed="10.84"/>
        <vehicle id="6" x="146.22" y="-1.60" speed="13.27"/>
        <vehicle id="7" x="693.92" y="801.60" speed="12.25"/>
        <vehicle id="8" x="314.32" y="1.60" speed="12.56"/>
        <vehicle id="9" x="1147.51" y="1.60" speed="11.28"/>
    </timestep>
    <timestep time="23.00">
        <vehicle id="0" x="1137.51" y="398.40" speed="13.48"/>
        <vehicle id="1" x="126.64" y="401.60" speed="12.74"/>
        <vehicle id="10" x="1158.08" y="1.60" speed="10.90"/>
        <vehicle id="11" x="426.08" y="398.40" speed="13.78"/>
        <vehicle id="2" x="533.51" y="1201.60" speed="13.81"/>
        <vehicle id="3" x="1201.60" y="657.38" speed="13.96"/>
        <vehicle id="4" x="616.29" y="798.40" speed="14.03"/>
        <vehicle id="5" x="247.75" y="1.60" speed="10.63"/>
        <vehicle id="6" x="160.46" y="-1.60" speed="14.24"/>
        <vehicle id="7" x="681.85" y="801.60" speed="12.07"/>
        <vehicle id="8" x="301.41" y="1.60" speed="12.91"/>
        <vehicle id="9" x="1136.47" y="1.60" speed="11.05"/>
    </timestep>
    <timestep time="24.00">
        <vehicle id="0" x="1151.44" y="398.40" speed="13.93"/>
        <vehicle id="1" x="114.62" y="401.60" speed="12.02"/>
        <vehicle id="10" x="1146.18" y="1.60" speed="11.90"/>
        <vehicle id="11" x="440.16" y="398.40" speed="14.09"/>
        <vehicle id="2" x="520.00" y="1201.60" speed="13.52"/>
        <vehicle id="3" x="1201.60" y="671.33" speed="13.95"/>
        <vehicle id="4" x="630.20" y="798.40" speed="13.92"/>
        <vehicle id="5" x="236.75" y="1.60" speed="11.00"/>
        <vehicle id="6" x="174.28" y="-1.60" speed="13.82"/>
        <vehicle id="7" x="670.40" y="801.60" speed="11.46"/>
        <vehicle id="8" x="289.22" y="1.60" speed="12.19"/>
        <vehicle id="9" x="1124.82" y="1.60" speed="11.65"/>
    </timestep>
    <timestep time="25.00">
        <vehicle id="0" x="1165.98" y="398.40" speed="14.55"/>
        <vehicle id="1" x="101.96" y="401.60" speed="12.65"/>
        <vehicle id="10" x="1134.39" y="1.60" speed="11.80"/>
        <vehicle id="11" x="453.64" y="398.40" speed="13.48"/>
        <vehicle id="2" x="506.13" y="1201.60" speed="13.87"/>
        <vehicle id="3" x="1201.60" y="685.72" speed="14.39"/>
        <vehicle id="4" x="644.02" y="798.40" speed="13.82"/>
        <vehicle id="5" x="226.45" y="1.60" speed="10.29"/>
        <vehicle id="6" x="188.40" y="-1.60" speed="14.12"/>
        <vehicle id="7" x="658.52" y="801.60" speed="11.88"/>
        <vehicle id="8" x="276.27" y="1.60" speed="12.95"/>
        <vehicle id="9" x="1114.17" y="1.60" speed="10.65"/>
    </timestep>
    <timestep time="26.00">
        <vehicle id="0" x="1178.68" y="398.40" speed="12.70"/>
        <vehicle id="1" x="89.21" y="401.60" speed="12.75"/>
        <vehicle id="10" x="1123.85" y="1.60" speed="10.54"/>
        <vehicle id="11" x="467.41" y="398.40" speed="13.77"/>
        <vehicle id="2" x="492.55" y="1201.60" speed="13.58"/>
        <vehicle id="3" x="1201.60" y="699.48" speed="13.76"/>
        <vehicle id="4" x="657.18" y="798.40" speed="13.15"/>
        <vehicle id="5" x="215.85" y="1.60" speed="10.60"/>
        <vehicle id="6" x="202.58" y="-1.60" speed="14.17"/>
        <vehicle id="7" x="647.06" y="801.60" speed="11.46"/>
        <vehicle id="8" x="263.25" y="1.60" speed="13.02"/>
        <vehicle id="9" x="1102.73" y="1.60" speed="11.44"/>
    </timestep>
    <timestep time="27.00">
        <vehicle id="0" x="1186.88" y="398.40" speed="8.20"/>
        <vehicle id="1" x="77.18" y="401.60" speed="12.03"/>
        <vehicle id="10" x="1111.73" y="1.60" speed="12.12"/>
        <vehicle id="11" x="481.54" y="398.40" speed="14.13"/>
        <vehicle id="2" x="478.86" y="1201.60" speed="13.69"/>
        <vehicle id="3" x="1201.60" y="713.63" speed="14.15"/>
        <vehicle id="4" x="671.06" y="798.40" speed="13.88"/>
        <vehicle id="5" x="204.88" y="1.60" speed="10.97"/>
        <vehicle id="6" x="217.09" y="-1.60" speed="14.51"/>
        <vehicle id="7" x="635.49" y="801.60" speed="11.57"/>
        <vehicle id="8" x="250.29" y="1.60" speed="12.96"/>
        <vehicle id="9" x="1091.97" y="1.60" speed="10.76"/>
    </timestep>
    <timestep time="28.00">
        <vehicle id="0" x="1190.90" y="398.40" speed="4.02"/>
        <vehicle id="1" x="64.17" y="401.60" speed="13.01"/>
        <vehicle id="10" x="1101.64" y="1.60" speed="10.09"/>
        <vehicle id="11" x="495.70" y="398.40" speed="14.16"/>
        <vehicle id="2" x="465.82" y="1201.60" speed="13.04"/>
        <vehicle id="3" x="1201.60" y="728.66" speed="15.03"/>
        <vehicle id="4" x="684.55" y="798.40" speed="13.49"/>
        <vehicle id="5" x="193.74" y="1.60" speed="11.14"/>
        <vehicle id="6" x="231.13" y="-1.60" speed="14.04"/>
        <vehicle id="7" x="624.21" y="801.60" speed="11.29"/>
        <vehicle id="8" x="238.26" y="1.60" speed="12.02"/>
        <vehicle id="9" x="1081.16" y="1.60" speed="10.80"/>
    </timestep>
    <timestep time="29.00">
        <vehicle id="0" x="1194.06" y="399.32" speed="3.47"/>
        <vehicle id="1" x="51.66" y="401.60" speed="12.52"/>
        <vehicle id="10" x="1091.40" y="1.60" speed="10.25"/>
        <vehicle id="11" x="509.08" y="398.40" speed="13.38"/>
        <vehicle id="2" x="452.88" y="1201.60" speed="12.94"/>
        <vehicle id="3" x="1201.60" y="742.82" speed="14.16"/>
        <vehicle id="4" x="698.18" y="798.40" speed="13.63"/>
        <vehicle id="5" x="182.55" y="1.60" speed="11.19"/>
        <vehicle id="6" x="245.15" y="-1.60" speed="14.02"/>
        <vehicle id="7" x="612.45" y="801.60" speed="11.75"/>
        <vehicle id="8" x="226.46" y="1.60" speed="11.80"/>
        <vehicle id="9" x="1070.05" y="1.60" speed="11.12"/>
    </timestep>
    <timestep time="30.00">
        <vehicle id="0" x="1192.64" y="401.60" speed="3.25"/>
        <vehicle id="1" x="39.14" y="401.60" speed="12.51"/>
        <vehicle id="10" x="1079.94" y="1.60" speed="11.46"/>
        <vehicle id="11" x="523.21" y="398.40" speed="14.13"/>
        <vehicle id="2" x="440.02" y="1201.60" speed="12.86"/>
        <vehicle id="3" x="1201.60" y="757.80" speed="14.98"/>
        <vehicle id="4" x="711.66" y="798.40" speed="13.49"/>
        <vehicle id="5" x="171.19" y="1.60" speed="11.36"/>
        <vehicle id="6" x="258.59" y="-1.60" speed="13.44"/>
        <vehicle id="7" x="601.00" y="801.60" speed="11.45"/>
        <vehicle id="8" x="214.19" y="1.60" speed="12.27"/>
        <vehicle id="9" x="1059.08" y="1.60" speed="10.97"/>
    </timestep>
    <timestep time="31.00">
        <vehicle id="0" x="1187.88" y="401.60" speed="4.76"/>
        <vehicle id="1" x="26.79" y="401.60" speed="12.35"/>
        <vehicle id="10" x="1068.38" y="1.60" speed="11.56"/>
        <vehicle id="11" x="536.72" y="398.40" speed="13.51"/>
        <vehicle id="2" x="427.19" y="1201.60" speed="12.84"/>
        <vehicle id="3" x="1201.60" y="772.23" speed="14.44"/>
        <vehicle id="4" x="725.18" y="798.40" speed="13.51"/>
        <vehicle id="5" x="159.74" y="1.60" speed="11.45"/>
        <vehicle id="6" x="272.20" y="-1.60" speed="13.61"/>
        <vehicle id="7" x="589.80" y="801.60" speed="11.21"/>
        <vehicle id="8" x="202.05" y="1.60" speed="12.14"/>
        <vehicle id="9" x="1048.03" y="1.60" speed="11.05"/>
    </timestep>
    <timestep time="32.00">
        <vehicle id="0" x="1180.93" y="401.60" speed="6.95"/>
        <vehicle id="1" x="16.41" y="401.60" speed="10.38"/>
        <vehicle id="10" x="1057.08" y="1.60" speed="11.30"/>
        <vehicle id="11" x="550.81" y="398.40" speed="14.09"/>
        <vehicle id="2" x="415.53" y="1201.60" speed="11.66"/>
        <vehicle id="3" x="1201.60" y="784.41" speed="12.18"/>
        <vehicle id="4" x="738.95" y="798.40" speed="13.77"/>
        <vehicle id="5" x="148.26" y="1.60" speed="11.47"/>
        <vehicle id="6" x="285.73" y="-1.60" speed="13.53"/>
        <vehicle id="7" x="577.76" y="801.60" speed="12.04"/>
        <vehicle id="8" x="189.77" y="1.60" speed="12.28"/>
        <vehicle id="9" x="1037.39" y="1.60" speed="10.64"/>
    </timestep>
    <timestep time="33.00">
        <vehicle id="0" x="1171.54" y="401.60" speed="9.40"/>
        <vehicle id="1" x="9.61" y="401.60" speed="6.80"/>
        <vehicle id="10" x="1046.89" y="1.60" speed="10.19"/>
        <vehicle id="11" x="564.67" y="398.40" speed="13.86"/>
        <vehicle id="2" x="407.58" y="1201.60" speed="7.95"/>
        <vehicle id="3" x="1201.60" y="792.13" speed="7.72"/>
        <vehicle id="4" x="752.64" y="798.40" speed="13.69"/>
        <vehicle id="5" x="137.21" y="1.60" speed="11.05"/>
        <vehicle id="6" x="299.36" y="-1.60" speed="13.63"/>
        <vehicle id="7" x="565.46" y="801.60" speed="12.30"/>
        <vehicle id="8" x="178.02" y="1.60" speed="11.75"/>
        <vehicle id="9" x="1026.77" y="1.60" speed="10.62"/>
    </timestep>
    <timestep time="34.00">
        <vehicle id="0" x="1160.17" y="401.60" speed="11.37"/>
        <vehicle id="1" x="7.05" y="401.50" speed="2.58"/>
        <vehicle id="10" x="1035.68" y="1.60" speed="11.21"/>
        <vehicle id="11" x="578.66" y="398.40" speed="13.99"/>
        <vehicle id="2" x="400.61" y="1199.41" speed="7.47"/>
        <vehicle id="3" x="1201.22" y="795.48" speed="3.38"/>
        <vehicle id="4" x="766.83" y="798.40" speed="14.20"/>
        <vehicle id="5" x="126.09" y="1.60" speed="11.12"/>
        <vehicle id="6" x="313.20" y="-1.60" speed="13.84"/>
        <vehicle id="7" x="553.91" y="801.60" speed="11.55"/>
        <vehicle id="8" x="165.32" y="1.60" speed="12.70"/>
        <vehicle id="9" x="1015.98" y="1.60" speed="10.79"/>
    </timestep>
    <timestep time="35.00">
        <vehicle id="0" x="1147.07" y="401.60" speed="13.10"/>
        <vehicle id="1" x="6.23" y="399.05" speed="3.33"/>
        <vehicle id="10" x="1024.94" y="1.60" speed="10.75"/>
        <vehicle id="11" x="592.08" y="398.40" speed="13.42"/>
        <vehicle id="2" x="398.44" y="1193.07" speed="6.84"/>
        <vehicle id="3" x="1199.08" y="799.59" speed="4.77"/>
        <vehicle id="4" x="779.09" y="798.40" speed="12.26"/>
        <vehicle id="5" x="114.93" y="1.60" speed="11.16"/>
        <vehicle id="6" x="327.56" y="-1.60" speed="14.35"/>
        <vehicle id="7" x="542.50" y="801.60" speed="11.41"/>
        <vehicle id="8" x="152.88" y="1.60" speed="12.44"/>
        <vehicle id="9" x="1004.65" y="1.60" speed="11.32"/>
    </timestep>
    <timestep time="36.00">
        <vehicle id="0" x="1133.51" y="401.60" speed="13.56"/>
        <vehicle id="1" x="9.01" y="398.40" speed="2.98"/>
        <vehicle id="10" x="1013.15" y="1.60" speed="11.79"/>
        <vehicle id="11" x="606.07" y="398.40" speed="13.99"/>
        <vehicle id="2" x="398.40" y="1186.09" speed="6.99"/>
        <vehicle id="3" x="1192.61" y="801.60" speed="6.91"/>
        <vehicle id="4" x="787.57" y="798.40" speed="8.48"/>
        <vehicle id="5" x="103.80" y="1.60" speed="11.13"/>
        <vehicle id="6" x="341.82" y="-1.60" speed="14.26"/>
        <vehicle id="7" x="531.36" y="801.60" speed="11.15"/>
        <vehicle id="8" x="140.28" y="1.60" speed="12.60"/>
        <vehicle id="9" x="993.75" y="1.60" speed="10.91"/>
    </timestep>
    <timestep time="37.00">
        <vehicle id="0" x="1119.39" y="401.60" speed="14.12"/>
        <vehicle id="1" x="13.31" y="398.40" speed="4.30"/>
        <vehicle id="10" x="1002.62" y="1.60" speed="10.52"/>
        <vehicle id="11" x="619.80" y="398.40" speed="13.72"/>
        <vehicle id="2" x="398.40" y="1177.08" speed="9.00"/>
        <vehicle id="3" x="1183.46" y="801.60" speed="9.16"/>
        <vehicle id="4" x="791.97" y="798.40" speed="4.40"/>
        <vehicle id="5" x="92.74" y="1.60" speed="11.06"/>
        <vehicle id="6" x="355.13" y="-1.60" speed="13.31"/>
        <vehicle id="7" x="519.29" y="801.60" speed="12.07"/>
        <vehicle id="8" x="128.42" y="1.60" speed="11.86"/>
        <vehicle id="9" x="982.63" y="1.60" speed="11.11"/>
    </timestep>
    <timestep time="38.00">
        <vehicle id="0" x="1105.03" y="401.60" speed="14.35"/>
        <vehicle id="1" x="20.10" y="398.40" speed="6.80"/>
        <vehicle id="10" x="991.20" y="1.60" speed="11.42"/>
        <vehicle id="11" x="632.75" y="398.40" speed="12.96"/>
        <vehicle id="2" x="398.40" y="1166.25" speed="10.83"/>
        <vehicle id="3" x="1172.44" y="801.60" speed="11.02"/>
        <vehicle id="4" x="797.66" y="795.90" speed="6.63"/>
        <vehicle id="5" x="82.15" y="1.60" speed="10.58"/>
        <vehicle id="6" x="369.26" y="-1.60" speed="14.13"/>
        <vehicle id="7" x="507.86" y="801.60" speed="11.43"/>
        <vehicle id="8" x="116.23" y="1.60" speed="12.19"/>
        <vehicle id="9" x="970.85" y="1.60" speed="11.79"/>
    </timestep>
    <timestep time="39.00">
        <vehicle id="0" x="1091.09" y="401.60" speed="13.94"/>
        <vehicle id="1" x="29.17" y="398.40" speed="9.06"/>
        <vehicle id="10" x="980.26" y="1.60" speed="10.94"/>
        <vehicle id="11" x="646.99" y="398.40" speed="14.24"/>
        <vehicle id="2" x="398.40" y="1153.89" speed="12.36"/>
        <vehicle id="3" x="1159.47" y="801.60" speed="12.97"/>
        <vehicle id="4" x="798.40" y="789.49" speed="6.54"/>
        <vehicle id="5" x="71.45" y="1.60" speed="10.70"/>
        <vehicle id="6" x="382.02" y="-1.60" speed="12.75"/>
        <vehicle id="7" x="496.05" y="801.60" speed="11.81"/>
        <vehicle id="8" x="103.31" y="1.60" speed="12.92"/>
        <vehicle id="9" x="959.65" y="1.60" speed="11.20"/>
    </timestep>
    <timestep time="40.00">
        <vehicle id="0" x="1076.73" y="401.60" speed="14.36"/>
        <vehicle id="1" x="40.02" y="398.40" speed="10.85"/>
        <vehicle id="10" x="968.68" y="1.60" speed="11.57"/>
        <vehicle id="11" x="661.10" y="398.40" speed="14.11"/>
        <vehicle id="2" x="398.40" y="1140.03" speed="13.86"/>
        <vehicle id="3" x="1144.44" y="801.60" speed="15.03"/>
        <vehicle id="4" x="798.40" y="780.73" speed="8.76"/>
        <vehicle id="5" x="61.11" y="1.60" speed="10.34"/>
        <vehicle id="6" x="391.28" y="-1.60" speed="9.26"/>
        <vehicle id="7" x="484.15" y="801.60" speed="11.91"/>
        <vehicle id="8" x="90.31" y="1.60" speed="13.00"/>
        <vehicle id="9" x="948.49" y="1.60" speed="11.16"/>
    </timestep>
    <timestep time="41.00">
        <vehicle id="0" x="1062.77" y="401.60" speed="13.96"/>
        <vehicle id="1" x="52.69" y="398.40" speed="12.67"/>
        <vehicle id="10" x="957.21" y="1.60" speed="11.48"/>
        <vehicle id="11" x="674.07" y="398.40" speed="12.97"/>
        <vehicle id="2" x="398.40" y="1127.16" speed="12.88"/>
        <vehicle id="3" x="1130.45" y="801.60" speed="13.99"/>
        <vehicle id="4" x="798.40" y="769.45" speed="11.27"/>
        <vehicle id="5" x="50.50" y="1.60" speed="10.62"/>
        <vehicle id="6" x="396.01" y="-1.14" speed="4.76"/>
        <vehicle id="7" x="472.30" y="801.60" speed="11.85"/>
        <vehicle id="8" x="77.77" y="1.60" speed="12.54"/>
        <vehicle id="9" x="936.76" y="1.60" speed="11.73"/>
    </timestep>
    <timestep time="42.00">
        <vehicle id="0" x="1048.14" y="401.60" speed="14.63"/>
        <vehicle id="1" x="65.71" y="398.40" speed="13.02"/>
        <vehicle id="10" x="945.87" y="1.60" speed="11.33"/>
        <vehicle id="11" x="687.20" y="398.40" speed="13.13"/>
        <vehicle id="2" x="398.40" y="1113.96" speed="13.20"/>
        <vehicle id="3" x="1116.61" y="801.60" speed="13.84"/>
        <vehicle id="4" x="798.40" y="755.84" speed="13.61"/>
        <vehicle id="5" x="40.16" y="1.60" speed="10.34"/>
        <vehicle id="6" x="400.68" y="2.73" speed="6.34"/>
        <vehicle id="7" x="460.58" y="801.60" speed="11.71"/>
        <vehicle id="8" x="64.87" y="1.60" speed="12.91"/>
        <vehicle id="9" x="925.81" y="1.60" speed="10.95"/>
    </timestep>
    <timestep time="43.00">
        <vehicle id="0" x="1033.83" y="401.60" speed="14.31"/>
        <vehicle id="1" x="78.46" y="398.40" speed="12.75"/>
        <vehicle id="10" x="934.56" y="1.60" speed="11.32"/>
        <vehicle id="11" x="700.53" y="398.40" speed="13.33"/>
        <vehicle id="2" x="398.40" y="1101.09" speed="12.86"/>
        <vehicle id="3" x="1102.77" y="801.60" speed="13.84"/>
        <vehicle id="4" x="798.40" y="741.84" speed="14.00"/>
        <vehicle id="5" x="28.81" y="1.60" speed="11.35"/>
        <vehicle id="6" x="401.60" y="10.24" speed="7.65"/>
        <vehicle id="7" x="448.69" y="801.60" speed="11.89"/>
        <vehicle id="8" x="53.23" y="1.60" speed="11.63"/>
        <vehicle id="9" x="914.92" y="1.60" speed="10.90"/>
    </timestep>
    <timestep time="44.00">
        <vehicle id="0" x="1019.44" y="401.60" speed="14.40"/>
        <vehicle id="1" x="90.99" y="398.40" speed="12.52"/>
        <vehicle id="10" x="923.93" y="1.60" speed="10.63"/>
        <vehicle id="11" x="714.68" y="398.40" speed="14.15"/>
        <vehicle id="2" x="398.40" y="1087.73" speed="13.36"/>
        <vehicle id="3" x="1088.21" y="801.60" speed="14.56"/>
        <vehicle id="4" x="798.40" y="727.80" speed="14.04"/>
        <vehicle id="5" x="18.40" y="1.60" speed="10.42"/>
        <vehicle id="6" x="401.60" y="20.22" speed="9.99"/>
        <vehicle id="7" x="437.22" y="801.60" speed="11.47"/>
        <vehicle id="8" x="41.23" y="1.60" speed="12.00"/>
        <vehicle id="9" x="903.06" y="1.60" speed="11.86"/>
    </timestep>
    <timestep time="45.00">
        <vehicle id="0" x="1004.98" y="401.60" speed="14.46"/>
        <vehicle id="1" x="103.03" y="398.40" speed="12.05"/>
        <vehicle id="10" x="912.75" y="1.60" speed="11.18"/>
        <vehicle id="11" x="728.93" y="398.40" speed="14.25"/>
        <vehicle id="2" x="398.40" y="1074.15" speed="13.59"/>
        <vehicle id="3" x="1073.61" y="801.60" speed="14.59"/>
        <vehicle id="4" x="798.40" y="714.28" speed="13.53"/>
        <vehicle id="5" x="9.44" y="1.60" speed="8.96"/>
        <vehicle id="6" x="401.60" y="31.65" speed="11.43"/>
        <vehicle id="7" x="425.27" y="801.60" speed="11.95"/>
        <vehicle id="8" x="30.27" y="1.60" speed="10.96"/>
        <vehicle id="9" x="891.48" y="1.60" speed="11.58"/>
    </timestep>
    <timestep time="46.00">
        <vehicle id="0" x="991.29" y="401.60" speed="13.69"/>
        <vehicle id="1" x="114.86" y="398.40" speed="11.82"/>
        <vehicle id="10" x="900.98" y="1.60" speed="11.77"/>
        <vehicle id="11" x="742.33" y="398.40" speed="13.40"/>
        <vehicle id="2" x="398.40" y="1061.19" speed="12.96"/>
        <vehicle id="3" x="1059.54" y="801.60" speed="14.07"/>
        <vehicle id="4" x="798.40" y="701.21" speed="13.07"/>
        <vehicle id="5" x="3.32" y="1.60" speed="6.12"/>
        <vehicle id="6" x="401.60" y="45.53" speed="13.88"/>
        <vehicle id="7" x="415.82" y="801.60" speed="9.45"/>
        <vehicle id="8" x="20.57" y="1.60" speed="9.70"/>
        <vehicle id="9" x="880.36" y="1.60" speed="11.12"/>
    </timestep>
    <timestep time="47.00">
        <vehicle id="0" x="977.70" y="401.60" speed="13.59"/>
        <vehicle id="1" x="127.09" y="398.40" speed="12.24"/>
        <vehicle id="10" x="890.42" y="1.60" speed="10.56"/>
        <vehicle id="11" x="755.32" y="398.40" speed="12.99"/>
        <vehicle id="2" x="398.40" y="1048.28" speed="12.91"/>
        <vehicle id="3" x="1045.79" y="801.60" speed="13.75"/>
        <vehicle id="4" x="798.40" y="687.75" speed="13.45"/>
        <vehicle id="5" x="1.67" y="2.68" speed="2.18"/>
        <vehicle id="6" x="401.60" y="59.32" speed="13.79"/>
        <vehicle id="7" x="409.64" y="801.60" speed="6.17"/>
        <vehicle id="8" x="13.28" y="1.60" speed="7.30"/>
        <vehicle id="9" x="868.95" y="1.60" speed="11.41"/>
    </timestep>
    <timestep time="48.00">
        <vehicle id="0" x="963.59" y="401.60" speed="14.11"/>
        <vehicle id="1" x="139.39" y="398.40" speed="12.30"/>
        <vehicle id="10" x="878.37" y="1.60" speed="12.05"/>
        <vehicle id="11" x="768.89" y="398.40" speed="13.58"/>
        <vehicle id="2" x="398.40" y="1034.55" speed="13.72"/>
        <vehicle id="3" x="1030.98" y="801.60" speed="14.81"/>
        <vehicle id="4" x="798.40" y="674.67" speed="13.09"/>
        <vehicle id="5" x="1.60" y="5.92" speed="3.24"/>
        <vehicle id="6" x="401.60" y="73.55" speed="14.23"/>
        <vehicle id="7" x="403.45" y="801.06" speed="6.23"/>
        <vehicle id="8" x="9.82" y="1.60" speed="3.46"/>
        <vehicle id="9" x="857.34" y="1.60" speed="11.61"/>
    </timestep>
    <timestep time="49.00">
        <vehicle id="0" x="948.90" y="401.60" speed="14.69"/>
        <vehicle id="1" x="151.23" y="398.40" speed="11.84"/>
        <vehicle id="10" x="866.45" y="1.60" speed="11.92"/>
        <vehicle id="11" x="780.83" y="398.40" speed="11.93"/>
        <vehicle id="2" x="398.40" y="1021.09" speed="13.46"/>
        <vehicle id="3" x="1016.57" y="801.60" speed="14.41"/>
        <vehicle id="4" x="798.40" y="660.82" speed="13.85"/>
        <vehicle id="5" x="1.60" y="11.28" speed="5.36"/>
        <vehicle id="6" x="401.60" y="87.57" speed="14.02"/>
        <vehicle id="7" x="398.95" y="796.64" speed="6.52"/>
        <vehicle id="8" x="6.26" y="1.60" speed="3.55"/>
        <vehicle id="9" x="845.86" y="1.60" speed="11.48"/>
    </timestep>
    <timestep time="50.00">
        <vehicle id="0" x="934.37" y="401.60" speed="14.53"/>
        <vehicle id="1" x="164.02" y="398.40" speed="12.78"/>
        <vehicle id="10" x="855.27" y="1.60" speed="11.18"/>
        <vehicle id="11" x="788.26" y="398.40" speed="7.43"/>
        <vehicle id="2" x="398.40" y="1007.33" speed="13.75"/>
        <vehicle id="3" x="1001.75" y="801.60" speed="14.81"/>
        <vehicle id="4" x="798.40" y="646.87" speed="13.95"/>
        <vehicle id="5" x="1.60" y="18.41" speed="7.13"/>
        <vehicle id="6" x="401.60" y="100.93" speed="13.36"/>
        <vehicle id="7" x="398.40" y="790.24" speed="6.44"/>
        <vehicle id="8" x="3.76" y="1.60" speed="2.51"/>
        <vehicle id="9" x="835.24" y="1.60" speed="10.62"/>
    </timestep>
    <timestep time="51.00">
        <vehicle id="0" x="920.19" y="401.60" speed="14.18"/>
        <vehicle id="1" x="176.22" y="398.40" speed="12.21"/>
        <vehicle id="10" x="844.91" y="1.60" speed="10.36"/>
        <vehicle id="11" x="792.39" y="398.40" speed="4.13"/>
        <vehicle id="2" x="398.40" y="994.57" speed="12.76"/>
        <vehicle id="3" x="987.56" y="801.60" speed="14.19"/>
        <vehicle id="4" x="798.40" y="633.01" speed="13.85"/>
        <vehicle id="5" x="1.60" y="27.87" speed="9.46"/>
        <vehicle id="6" x="401.60" y="114.62" speed="13.69"/>
        <vehicle id="7" x="398.40" y="781.81" speed="8.43"/>
        <vehicle id="8" x="1.73" y="2.45" speed="2.37"/>
        <vehicle id="9" x="824.38" y="1.60" speed="10.86"/>
    </timestep>
    <timestep time="52.00">
        <vehicle id="0" x="906.58" y="401.60" speed="13.61"/>
        <vehicle id="1" x="188.95" y="398.40" speed="12.72"/>
        <vehicle id="10" x="833.63" y="1.60" speed="11.28"/>
        <vehicle id="11" x="794.31" y="400.18" speed="2.95"/>
        <vehicle id="2" x="398.40" y="981.36" speed="13.21"/>
        <vehicle id="3" x="972.70" y="801.60" speed="14.86"/>
        <vehicle id="4" x="798.40" y="619.24" speed="13.77"/>
        <vehicle id="5" x="1.60" y="39.39" speed="11.52"/>
        <vehicle id="6" x="401.60" y="128.03" speed="13.40"/>
        <vehicle id="7" x="398.40" y="771.89" speed="9.92"/>
        <vehicle id="8" x="1.60" y="5.68" speed="3.25"/>
        <vehicle id="9" x="812.70" y="1.60" speed="11.68"/>
    </timestep>
    <timestep time="53.00">
        <vehicle id="0" x="892.43" y="401.60" speed="14.15"/>
        <vehicle id="1" x="200.95" y="398.40" speed="12.00"/>
        <vehicle id="10" x="821.94" y="1.60" speed="11.69"/>
        <vehicle id="11" x="791.81" y="401.60" speed="3.12"/>
        <vehicle id="2" x="398.40" y="968.02" speed="13.34"/>
        <vehicle id="3" x="957.98" y="801.60" speed="14.72"/>
        <vehicle id="4" x="798.40" y="605.78" speed="13.45"/>
        <vehicle id="5" x="1.60" y="50.15" speed="10.76"/>
        <vehicle id="6" x="401.60" y="141.44" speed="13.41"/>
        <vehicle id="7" x="398.40" y="760.17" speed="11.72"/>
        <vehicle id="8" x="1.60" y="11.14" speed="5.45"/>
        <vehicle id="9" x="801.58" y="1.60" speed="11.12"/>
    </timestep>
    <timestep time="54.00">
        <vehicle id="0" x="878.96" y="401.60" speed="13.47"/>
        <vehicle id="1" x="213.72" y="398.40" speed="12.77"/>
        <vehicle id="10" x="811.34" y="1.60" speed="10.60"/>
        <vehicle id="11" x="787.23" y="401.60" speed="4.58"/>
        <vehicle id="2" x="398.40" y="955.00" speed="13.03"/>
        <vehicle id="3" x="944.11" y="801.60" speed="13.87"/>
        <vehicle id="4" x="798.40" y="592.29" speed="13.49"/>
        <vehicle id="5" x="1.60" y="60.76" speed="10.61"/>
        <vehicle id="6" x="401.60" y="154.92" speed="13.48"/>
        <vehicle id="7" x="398.40" y="748.98" speed="11.19"/>
        <vehicle id="8" x="1.60" y="17.97" speed="6.83"/>
        <vehicle id="9" x="790.57" y="1.60" speed="11.01"/>
    </timestep>
    <timestep time="55.00">
        <vehicle id="0" x="865.01" y="401.60" speed="13.95"/>
        <vehicle id="1" x="226.70" y="398.40" speed="12.98"/>
        <vehicle id="10" x="805.26" y="1.88" speed="6.11"/>
        <vehicle id="11" x="780.10" y="401.60" speed="7.13"/>
        <vehicle id="2" x="398.40" y="942.07" speed="12.93"/>
        <vehicle id="3" x="929.34" y="801.60" speed="14.78"/>
        <vehicle id="4" x="798.40" y="578.95" speed="13.34"/>
        <vehicle id="5" x="1.60" y="72.30" speed="11.54"/>
        <vehicle id="6" x="401.60" y="169.25" speed="14.33"/>
        <vehicle id="7" x="398.40" y="737.87" speed="11.11"/>
        <vehicle id="8" x="1.60" y="26.46" speed="8.49"/>
        <vehicle id="9" x="779.06" y="1.60" speed="11.50"/>
    </timestep>
    <timestep time="56.00">
        <vehicle id="0" x="850.61" y="401.60" speed="14.40"/>
        <vehicle id="1" x="239.58" y="398.40" speed="12.88"/>
        <vehicle id="10" x="801.67" y="6.72" speed="6.58"/>
        <vehicle id="11" x="770.90" y="401.60" speed="9.19"/>
        <vehicle id="2" x="398.40" y="928.22" speed="13.84"/>
        <vehicle id="3" x="915.19" y="801.60" speed="14.14"/>
        <vehicle id="4" x="798.40" y="564.68" speed="14.27"/>
        <vehicle id="5" x="1.60" y="83.23" speed="10.93"/>
        <vehicle id="6" x="401.60" y="183.33" speed="14.08"/>
        <vehicle id="7" x="398.40" y="726.31" speed="11.56"/>
        <vehicle id="8" x="1.60" y="37.15" speed="10.69"/>
        <vehicle id="9" x="767.75" y="1.60" speed="11.32"/>
    </timestep>
    <timestep time="57.00">
        <vehicle id="0" x="836.85" y="401.60" speed="13.76"/>
        <vehicle id="1" x="251.92" y="398.40" speed="12.34"/>
        <vehicle id="10" x="801.60" y="13.79" speed="7.08"/>
        <vehicle id="11" x="759.30" y="401.60" speed="11.61"/>
        <vehicle id="2" x="398.40" y="915.00" speed="13.23"/>
        <vehicle id="3" x="900.32" y="801.60" speed="14.88"/>
        <vehicle id="4" x="798.40" y="550.80" speed="13.88"/>
        <vehicle id="5" x="1.60" y="94.45" speed="11.22"/>
        <vehicle id="6" x="401.60" y="197.29" speed="13.96"/>
        <vehicle id="7" x="398.40" y="714.35" speed="11.96"/>
        <vehicle id="8" x="1.60" y="49.50" speed="12.35"/>
        <vehicle id="9" x="755.85" y="1.60" speed="11.89"/>
    </timestep>
    <timestep time="58.00">
        <vehicle id="0" x="823.97" y="401.60" speed="12.87"/>
        <vehicle id="1" x="264.21" y="398.40" speed="12.30"/>
        <vehicle id="10" x="801.60" y="22.25" speed="8.46"/>
        <vehicle id="11" x="745.20" y="401.60" speed="14.10"/>
        <vehicle id="2" x="398.40" y="901.73" speed="13.27"/>
        <vehicle id="3" x="886.45" y="801.60" speed="13.87"/>
        <vehicle id="4" x="798.40" y="537.64" speed="13.16"/>
        <vehicle id="5" x="1.60" y="105.23" speed="10.78"/>
        <vehicle id="6" x="401.60" y="210.99" speed="13.70"/>
        <vehicle id="7" x="398.40" y="702.36" speed="11.98"/>
        <vehicle id="8" x="1.60" y="62.48" speed="12.99"/>
        <vehicle id="9" x="744.38" y="1.60" speed="11.48"/>
    </timestep>
    <timestep time="59.00">
        <vehicle id="0" x="814.41" y="401.60" speed="9.57"/>
        <vehicle id="1" x="276.87" y="398.40" speed="12.66"/>
        <vehicle id="10" x="801.60" y="33.22" speed="10.97"/>
        <vehicle id="11" x="731.12" y="401.60" speed="14.08"/>
        <vehicle id="2" x="398.40" y="887.78" speed="13.95"/>
        <vehicle id="3" x="871.49" y="801.60" speed="14.96"/>
        <vehicle id="4" x="798.40" y="523.36" speed="14.28"/>
        <vehicle id="5" x="1.60" y="116.64" speed="11.42"/>
        <vehicle id="6" x="401.60" y="225.47" speed="14.48"/>
        <vehicle id="7" x="398.40" y="690.48" speed="11.88"/>
        <vehicle id="8" x="1.60" y="74.87" speed="12.39"/>
        <vehicle id="9" x="733.14" y="1.60" speed="11.24"/>
    </timestep>
</fcd-export>
