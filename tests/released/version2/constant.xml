<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="model" name="Every key">
    <annotation>
      <extras xmlns="urn:malaria-book:model">{&quot;name&quot;: &quot;Every key&quot;, &quot;description&quot;: &quot;Nets, in two shares.&quot;, &quot;time_unit&quot;: &quot;day&quot;, &quot;equations&quot;: {&quot;S&quot;: &quot;R*w - S*h/N&quot;, &quot;I&quot;: &quot;-I*r + S*h/N&quot;, &quot;R&quot;: &quot;I*r - R*w&quot;, &quot;y&quot;: &quot;I*a*c*(1 - y)/N - g*y&quot;}, &quot;definitions&quot;: {&quot;N&quot;: &quot;I + R + S&quot;, &quot;h&quot;: &quot;N*a*b*m*y*(1 - u)&quot;}, &quot;infected&quot;: [&quot;I&quot;, &quot;y&quot;], &quot;new_infections&quot;: {&quot;I&quot;: &quot;S*h/N&quot;, &quot;y&quot;: &quot;I*a*c*(1 - y)/N&quot;}, &quot;disease_free&quot;: {&quot;S&quot;: 1000}, &quot;populations&quot;: {&quot;people&quot;: [&quot;S&quot;, &quot;I&quot;, &quot;R&quot;]}, &quot;parameters&quot;: {&quot;m&quot;: 2, &quot;a&quot;: {&quot;value&quot;: 0.3, &quot;description&quot;: &quot;bites per mosquito&quot;, &quot;unit&quot;: &quot;1/day&quot;, &quot;range&quot;: [0, 1], &quot;source&quot;: &quot;assumed&quot;}, &quot;b&quot;: 0.5, &quot;c&quot;: 0.5, &quot;u&quot;: 0.2, &quot;r&quot;: 0.01, &quot;w&quot;: &quot;1/365&quot;, &quot;g&quot;: 0.1}, &quot;initial&quot;: {&quot;S&quot;: 990, &quot;I&quot;: 10, &quot;R&quot;: 0, &quot;y&quot;: &quot;c/100&quot;}, &quot;scenarios&quot;: {&quot;nets&quot;: {&quot;parameters&quot;: {&quot;a&quot;: 0.1}, &quot;initial&quot;: {&quot;y&quot;: 0}, &quot;description&quot;: &quot;Fewer bites.&quot;}}, &quot;names&quot;: {}}</extras>
    </annotation>
    <listOfCompartments>
      <compartment id="population" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" name="S" compartment="population" initialAmount="990" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I" name="I" compartment="population" initialAmount="10" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="R" name="R" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="y" name="y" compartment="population" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="m" name="m" value="2" constant="true"/>
      <parameter id="a" name="a" value="0.3" constant="true"/>
      <parameter id="b" name="b" value="0.5" constant="true"/>
      <parameter id="c" name="c" value="0.5" constant="true"/>
      <parameter id="u" name="u" value="0.2" constant="true"/>
      <parameter id="r" name="r" value="0.01" constant="true"/>
      <parameter id="w" name="w" value="0.00273972602739726" constant="true"/>
      <parameter id="g" name="g" value="0.1" constant="true"/>
      <parameter id="N" name="N" constant="false"/>
      <parameter id="h" name="h" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <apply>
              <divide/>
              <cn type="integer"> 1 </cn>
              <cn type="integer"> 100 </cn>
            </apply>
            <ci> c </ci>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <rateRule variable="S">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> R </ci>
              <ci> w </ci>
            </apply>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> S </ci>
              <ci> h </ci>
              <apply>
                <power/>
                <ci> N </ci>
                <cn type="integer"> -1 </cn>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> I </ci>
              <ci> r </ci>
            </apply>
            <apply>
              <times/>
              <ci> S </ci>
              <ci> h </ci>
              <apply>
                <power/>
                <ci> N </ci>
                <cn type="integer"> -1 </cn>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="R">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <ci> I </ci>
              <ci> r </ci>
            </apply>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> R </ci>
              <ci> w </ci>
            </apply>
          </apply>
        </math>
      </rateRule>
      <rateRule variable="y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <apply>
              <times/>
              <cn type="integer"> -1 </cn>
              <ci> g </ci>
              <ci> y </ci>
            </apply>
            <apply>
              <times/>
              <ci> I </ci>
              <ci> a </ci>
              <ci> c </ci>
              <apply>
                <power/>
                <ci> N </ci>
                <cn type="integer"> -1 </cn>
              </apply>
              <apply>
                <plus/>
                <cn type="integer"> 1 </cn>
                <apply>
                  <times/>
                  <cn type="integer"> -1 </cn>
                  <ci> y </ci>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </rateRule>
      <assignmentRule variable="N">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> I </ci>
            <ci> R </ci>
            <ci> S </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="h">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> N </ci>
            <ci> a </ci>
            <ci> b </ci>
            <ci> m </ci>
            <ci> y </ci>
            <apply>
              <plus/>
              <cn type="integer"> 1 </cn>
              <apply>
                <times/>
                <cn type="integer"> -1 </cn>
                <ci> u </ci>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
  </model>
</sbml>
